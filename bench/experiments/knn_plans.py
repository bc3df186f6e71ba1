"""The planner's choice against every plan that could be forced in its place."""

from functools import partial

from bench.experiments._cases import cases, seconds_of
from bench.race import K
from bench.report import Report
from bench.settings import Settings

PLANS = ("tree", "code_scan", "prefilter")


def run(settings: Settings) -> Report:
    report = Report(
        "The planner's choices",
        "Exact 10-NN, warm, on one thread, as the planner chooses and with each plan forced. A "
        "filter is made once. Cases with only one plan are left out.",
    )
    rows = []
    for case in cases(settings, report):
        plan = case.index.explain(case.inputs[0], **{"k": K, **case.options})
        if plan.alternatives:
            forced = {
                name: partial(case.ask, plan=name) for name in [plan.name, *plan.alternatives]
            }
            seconds = seconds_of(settings, case, {"chosen": case.ask} | forced)
            ratio = seconds["chosen"] / min(seconds[name] for name in forced)
            times = [seconds.get(name) and 1e6 * seconds[name] for name in ("chosen", *PLANS)]
            rows.append([case.label, plan.name, *times, ratio])
    report.table("µs a call", ["Case", "Choice", "Chosen", *PLANS, "Over the best"], rows)
    report.target(
        "The chosen plan over the best, at worst", max(row[-1] for row in rows), at_most=1.3
    )
    return report
