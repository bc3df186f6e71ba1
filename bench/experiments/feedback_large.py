"""What a `bayes` round costs on large collections, and what weighing only some items loses."""

from unittest.mock import patch

import numpy as np

from bench import datasets, engine, peers
from bench.datasets import Workload
from bench.experiments.feedback_costs import time_rounds
from bench.report import Report
from bench.settings import Settings
from rtree_engine import Index
from rtree_engine.feedback import _posterior
from rtree_engine.search import simulate

GIVE_UP = 60
USERS = ("exact", "slip")


def run(settings: Settings) -> Report:
    report = Report(
        "Feedback on large collections",
        "`bayes` with k=8, one thread and the default pool, warm. A round runs from the pick to "
        f"the next screen, and is set against one 10-NN query to {peers.FLAT} on the same vectors.",
    )
    base = datasets.collection(settings)
    items = min(settings.pick(quick=20_000, full=10_000_000), settings.max_items or 10_000_000)
    rows = [_cost(settings, report, datasets.jittered(base, items), goal=2)]
    if not settings.quick:
        rows.append(_cost(settings, report, datasets.t384x10(), goal=1))
    columns = [
        "Data",
        "Rounds timed",
        "Median (ms)",
        "Mean (ms)",
        "Slowest (ms)",
        "Flat query (ms)",
    ]
    report.table("The cost of a round, exact user", columns, rows)

    rows = []
    for data in [base] if settings.quick else [base, datasets.t384()]:
        with engine.build(settings, data) as index:
            rows += [_growth(settings, report, index, data, user) for user in USERS]
    columns = [
        "Data",
        "User",
        "As it is",
        "Weighing every item",
        "Standard error of the difference",
    ]
    report.table("Mean rounds to the target", columns, rows)
    return report


def _cost(settings: Settings, report: Report, data: Workload, goal: float) -> list[object]:
    with engine.build(settings, data) as index:
        simulate(index, searches=1, max_rounds=3, seed=1)  # warms the pool
        _, rounds, flat = time_rounds(
            settings, index, data, "bayes", settings.pick(quick=1, full=4)
        )
    worse = max(np.median(rounds), np.mean(rounds)) / np.median(flat)
    report.target(f"{data}: a round, mean or median, in flat queries", worse, at_most=goal)
    times = np.median(rounds), np.mean(rounds), max(rounds), np.median(flat)
    return [str(data), len(rounds), *(1e3 * seconds for seconds in times)]


def _growth(
    settings: Settings, report: Report, index: Index, data: Workload, user: str
) -> list[object]:
    def rounds() -> np.ndarray:
        searches = settings.pick(quick=2, full=300)
        played = simulate(index, "bayes", user, searches=searches, max_rounds=GIVE_UP, seed=0)
        return np.array([outcome.rounds for outcome in played])

    some = rounds()
    with patch.object(_posterior, "FEWEST_WEIGHED", len(index)):
        every = rounds()
    growth = some - every
    report.target(f"{data.name}, {user} user: growth in rounds", growth.mean(), at_most=0.3)
    return [str(data), user, some.mean(), every.mean(), growth.std(ddof=1) / np.sqrt(len(growth))]
