"""What each variant within a plan is worth: the time without it, over the time with it."""

from bench.datasets import Floats
from bench.experiments._cases import Case, cases, seconds_of
from bench.race import K
from bench.report import Report
from bench.settings import Settings
from rtree_engine._query import plan

NEVER = 1 << 40
#: By plan: the threshold of each variant, and the value that switches it off.
VARIANTS = {
    "tree": {
        "least_ordered_steps": NEVER,
        "first_children": 1000,
        "likeliest_first": False,
        "futile_leaves": NEVER,
        "queued_dim": NEVER,
        "ordered_batch": NEVER,
    },
    "code_scan": {
        "estimated_threshold": False,
        "interleaved_scan": False,
        "prefetched_strips": NEVER,
        "scattered_queries": NEVER,
    },
    "prefilter": {"rough_candidates": False},
}
_ONLY_IN_BATCHES = ("ordered_batch", "scattered_queries")


def run(settings: Settings) -> Report:
    report = Report(
        "What the variants are worth",
        "Each variant is switched off in turn, on every case whose plan has it. The table gives "
        "the case on which it is missed the most.",
    )
    ratios: dict[str, list[tuple[float, str]]] = {}
    usual = plan.get_thresholds()
    try:
        for case in cases(settings, report):
            if "where" in case.options and " 1%" not in case.label:
                continue
            plan.set_thresholds(usual)
            name = case.index.explain(case.inputs[0], **{"k": K, **case.options}).name
            rivals = {"on": _Under(usual, case)} | {
                variant: _Under(usual | {variant: off}, case)
                for variant, off in VARIANTS[name].items()
                if case.inputs[0].ndim == 2 or variant not in _ONLY_IN_BATCHES
            }
            seconds = seconds_of(settings, case, rivals)
            for variant in list(rivals)[1:]:
                ratios.setdefault(variant, []).append(
                    (seconds[variant] / seconds["on"], case.label)
                )
    finally:
        plan.set_thresholds(usual)
    rows = [
        [variant, max(found)[1], max(found)[0], sorted(found)[len(found) // 2][0], min(found)[0]]
        for variant, found in ratios.items()
    ]
    report.table(
        "Time off over time on", ["Variant", "Best case", "There", "Median", "Least"], rows
    )
    report.target("The least that a variant is worth", min(row[2] for row in rows), at_least=1.05)
    return report


class _Under:
    """Asks a case under some thresholds, which are set only when the rival changes."""

    last: "_Under | None" = None

    def __init__(self, thresholds: dict[str, float], case: Case) -> None:
        self._thresholds, self._case = thresholds, case

    def __call__(self, query: Floats) -> object:
        if _Under.last is not self:
            plan.set_thresholds(self._thresholds)
            _Under.last = self
        return self._case.ask(query)
