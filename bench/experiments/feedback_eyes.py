"""Target search among photographs, for a user who does not share the index's distance."""

import numpy as np

from bench import datasets, engine
from bench.experiments.pictures import WORKERS, copy
from bench.report import Report
from bench.settings import Settings
from rtree_engine import Index
from rtree_engine.pictures import build_from_folder
from rtree_engine.search import simulate

ROUNDS = 10
SCREEN = 24


def run(settings: Settings) -> Report:
    corel = datasets.corel()
    folder = copy(corel.paths[::50], settings.scratch / "part") if settings.quick else corel.folder
    descriptors = settings.pick(quick="default", full="learned")
    path = engine.new_folder(settings)
    with build_from_folder(folder, path, descriptors=descriptors, workers=WORKERS) as index:
        return play(index, settings.pick(quick=3, full=400))


def play(index: Index, searches: int) -> Report:
    report = Report(
        "A user with other eyes",
        f"Corel-5K with `learned`, `bayes`, one pick a round and no words; {searches} simulated "
        "searches a row. The other-eyes user judges by each picture's keywords and colour layout, "
        "which the index does not have. The others share the index's distance.",
    )
    eyes, rows = _meaning(index), []
    for user, k in [("other-eyes", SCREEN), ("other-eyes", 8), ("exact", SCREEN), ("exact", 8)]:
        own = eyes if user == "other-eyes" else None
        played = simulate(
            index, user=user, k=k, searches=searches, max_rounds=ROUNDS, eyes=own, seed=0
        )
        rounds = np.array([outcome.rounds if outcome.found else np.inf for outcome in played])
        found = [100 * np.mean(rounds <= limit) for limit in (3, 5, ROUNDS)]
        rows.append([user, k, *found, float(np.median(rounds))])
    columns = ["User", "Screen", "By round 3", "By round 5", f"By round {ROUNDS}", "Median rounds"]
    report.table("Targets found (%)", columns, rows)
    report.target(f"Other eyes, {SCREEN} a screen: found by round 10 (%)", rows[0][4], at_least=75)
    return report


def _meaning(index: Index) -> np.ndarray:
    """The user's vector for each picture, in order of id. Corel's file names are unique."""
    folder = datasets.outside("embeddings")
    names = (folder / "corel5k-rows.txt").read_text().split()
    row_of = {name.rpartition("/")[2]: row for row, name in enumerate(names)}
    rows = [row_of[name.rpartition("/")[2]] for name in index.names(index.select())]
    return np.asarray(np.load(folder / "corel5k-meaning.npy")[rows])
