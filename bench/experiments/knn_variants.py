"""What each variant within a plan is worth: the time without it, over the time with it."""

from typing import NamedTuple

from bench import datasets
from bench.datasets import Floats
from bench.experiments._cases import Case, cases, seconds_of
from bench.race import K
from bench.report import Report
from bench.settings import Settings
from rtree_engine._query import plan

NEVER = 1 << 40
#: A variant that is worth so much on one case is tried on no more.
AMPLE = 1.2


class Variant(NamedTuple):
    off: float
    """The value of its threshold that switches it off."""
    plan: str
    needs: str = ""
    """What a case's label must hold for the variant to have any effect."""
    least_dim: int = 0


VARIANTS = {
    "least_ordered_steps": Variant(NEVER, "tree"),
    "first_children": Variant(1000, "tree", "x 3)"),
    "likeliest_first": Variant(False, "tree", "x 3)"),
    "futile_leaves": Variant(NEVER, "tree", least_dim=65),
    "queued_dim": Variant(NEVER, "tree", least_dim=256),
    "ordered_batch": Variant(NEVER, "tree", "batch"),
    "estimated_threshold": Variant(False, "code_scan"),
    "interleaved_scan": Variant(False, "code_scan"),
    "prefetched_strips": Variant(NEVER, "code_scan", "batch of"),
    "coded_block": Variant(NEVER, "code_scan", "ball"),
    "rough_candidates": Variant(False, "prefilter"),
}


def run(settings: Settings) -> Report:
    report = Report(
        "What the variants are worth",
        "Each variant is switched off in turn, on the cases that it can affect. Where it seems to "
        "be missed the most so far, it is timed again at length, and the table gives that time.",
    )
    best: dict[str, tuple[float, str]] = {}
    usual = plan.get_tuning()
    try:
        for case in cases(settings, report, datasets.t384x10):
            if "by ids" in case.label or ("by value" in case.label and " 1%" not in case.label):
                continue
            plan.set_tuning(usual)
            chosen = case.index.explain(case.inputs[0], **{"k": K, **case.options}).name
            for name, variant in VARIANTS.items():
                most = best.get(name, (0, ""))[0]
                applies = variant.needs in case.label and case.index.dim >= variant.least_dim
                if variant.plan == chosen and applies and most < AMPLE:
                    rivals = {"on": _Under(usual, case)}
                    rivals["off"] = _Under(usual | {name: variant.off}, case)
                    if _worth(seconds_of(settings, case, rivals, 3)) > most:
                        worth = _worth(seconds_of(settings, case, rivals, 25))
                        best[name] = max(best.get(name, (0, "")), (worth, case.label))
    finally:
        plan.set_tuning(usual)
    rows = [[name, label, worth] for name, (worth, label) in best.items()]
    report.table("Time without it, over time with it", ["Threshold", "Case", "Ratio"], rows)
    report.target("The least that a variant is worth", min(row[2] for row in rows), at_least=1.05)
    return report


def _worth(seconds: dict[str, float]) -> float:
    return seconds["off"] / seconds["on"]


class _Under:
    """Asks a case under some thresholds, which are set only when the rival changes."""

    last: "_Under | None" = None

    def __init__(self, thresholds: dict[str, float], case: Case) -> None:
        self._thresholds, self._case = thresholds, case

    def __call__(self, query: Floats) -> object:
        if _Under.last is not self:
            plan.set_tuning(self._thresholds)
            _Under.last = self
        return self._case.ask(query)
