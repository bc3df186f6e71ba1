"""Writers stopped at every system call by kills and errors, and simulated power losses."""

from functools import partial
from itertools import count

from bench.faults import power, shim, stops
from bench.faults.outcome import Outcome
from bench.faults.trials import OPERATIONS
from bench.report import Report
from bench.settings import Settings


def run(settings: Settings) -> Report:
    share, wanted = settings.pick(quick=(0.004, 1), full=(1, 10_000))
    only = settings.pick(quick="insert", full="")
    preloaded = partial(shim.preloaded, shim.compile_shim(settings.scratch))
    errors = preloaded(partial(stops.errors, 0, share, only))
    kills = preloaded(partial(stops.kills, 0, share, only))
    losses = Outcome()
    for seed in count():
        losses.add(preloaded(partial(power.power_losses, seed, 8, share, only)))
        if (crashes := kills.states.total() + losses.states.total()) >= wanted:
            break

    report = Report(
        "Kills, power losses and failing disks",
        "On small narrow and wide indexes. After each fault the index is checked, compared with a "
        "model, written, reopened, and checked and compared again.",
    )
    outcomes = [kills, losses, errors]
    report.table(
        "States tried",
        ["Operation", "Kills", "Power losses", "ENOSPC or EIO"],
        [[name, *(outcome.states[name] for outcome in outcomes)] for name in OPERATIONS]
        + [["all", *(outcome.states.total() for outcome in outcomes)]]
        + [["of which went wrong", *(len(outcome.failures) for outcome in outcomes)]],
    )
    for outcome in outcomes:
        for failure in outcome.failures[:5]:
            report.note(f"Went wrong: {failure}")
    report.target("Crash states", crashes, at_least=10_000)
    report.target(
        "Crash states that lost, tore or damaged anything",
        len(kills.failures + losses.failures),
        at_most=0,
    )
    report.target("Errors after which a handle was wrong or dead", len(errors.failures), at_most=0)
    return report
