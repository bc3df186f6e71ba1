"""Single bits flipped anywhere in a data file: what queries then give, and what `recover` saves."""

from bench.faults.flips import CRASH, LMDBS, PLACES, RESULTS, WRONG, Flips, flip_bits
from bench.report import Report
from bench.settings import Settings


def run(settings: Settings) -> Report:
    anywhere = flip_bits(settings.pick(quick=12, full=2000), seed=0)
    aimed = flip_bits(settings.pick(quick=4, full=200), seed=1, only=LMDBS)
    report = Report(
        "Bit flips",
        "On a narrow and a wide index that have been written to. After each flip, one child "
        "reads everything, writes, and reads everything again, and another runs `recover`.",
    )

    def row(label: str, counts: list[int]) -> list[object]:
        return [label, sum(counts), *counts]

    def saved(label: str, flips: Flips) -> list[object]:
        shares = 100 * flips.saved / flips.items, 100 * flips.least_saved
        return [label, *shares, len(flips.bad_recoveries)]

    report.table(
        "Using the damaged index",
        ["The bit is", "Flips", "Right answers", "CorruptIndexError", "Crashes", "Wrong answers"],
        [row("anywhere", [anywhere.count(result) for result in RESULTS])]
        + [
            row(f"... in {at}", [anywhere.results[at, result] for result in RESULTS])
            for at in PLACES
        ]
        + [row(f"aimed at {LMDBS}", [aimed.count(result) for result in RESULTS])],
    )
    report.table(
        "Recovering it",
        ["The bit is", "Items saved exactly (%)", "At worst (%)", "Failed, or hid a loss"],
        [saved("anywhere", anywhere), saved(f"aimed at {LMDBS}", aimed)],
    )
    bad_recoveries = anywhere.bad_recoveries + aimed.bad_recoveries
    for failure in bad_recoveries[:5]:
        report.note(f"A recovery went wrong: {failure}")
    report.target("Flips anywhere that gave a wrong answer", anywhere.count(WRONG), at_most=0)
    report.target("Flips anywhere that crashed", anywhere.count(CRASH), at_most=0)
    report.target("Recoveries that failed, or hid a loss", len(bad_recoveries), at_most=0)
    return report
