"""Target search among photographs, for a user who does not share the index's distance."""

from itertools import islice
from typing import Any

import numpy as np

from bench import datasets, engine, photos
from bench.experiments.pictures import WORKERS, copy
from bench.report import Report
from bench.settings import Settings
from rtree_engine import Index
from rtree_engine.pictures import build_from_folder, feature_groups
from rtree_engine.search import TargetSearch, simulate
from rtree_engine.search._eyes import Eyes
from rtree_engine.search._simulation import user_picks
from rtree_engine.search._users import exact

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
        f"Corel-5K with `learned`, `bayes`, {SCREEN} a screen, one pick a round and no words; "
        f"{searches} simulated searches a row. The other-eyes user judges by each picture's "
        "keywords and colour layout, which the index does not have.",
    )
    eyes = photos.corel_rows(index, "corel5k-meaning.npy")
    weights = _learnt_weights(index, eyes, searches // 4 + 1)
    users = {
        "other-eyes": (eyes, None),
        "other-eyes, with weights learnt from other searches": (eyes, weights),
        "exact": (None, None),
    }
    rows = [[name, *found_by_round(index, searches, *user)] for name, user in users.items()]
    columns = ["User", "By round 3", "By round 5", f"By round {ROUNDS}", "Median rounds"]
    report.table("Targets found (%)", columns, rows)
    learnt = (f"{name} {weights[axes[0]]:.2f}" for name, axes in feature_groups(index).items())
    report.note(f"The learnt weights are {', '.join(learnt)}.")
    report.target(f"`learned`, other eyes: found by round {ROUNDS} (%)", rows[0][3], at_least=75)
    return report


def found_by_round(index: Index, searches: int, eyes: Any, weights: Any) -> list[Any]:
    played = simulate(
        index, k=SCREEN, searches=searches, max_rounds=ROUNDS, weights=weights, eyes=eyes, seed=0
    )
    rounds = np.array([outcome.rounds if outcome.found else np.inf for outcome in played])
    return [*(100 * np.mean(rounds <= limit) for limit in (3, 5, ROUNDS)), np.median(rounds)]


def _learnt_weights(index: Index, eyes: np.ndarray, searches: int) -> np.ndarray:
    """The weights of the feature groups that make the new picks of finished searches likeliest."""
    from scipy.optimize import minimize
    from scipy.special import logsumexp

    groups = np.array(
        [np.isin(np.arange(index.dim), axes) for axes in feature_groups(index).values()]
    )
    rng, own, gaps = np.random.default_rng(1), Eyes(eyes, index.select()), []
    for target in index.sample(searches, seed=rng).tolist():
        rounds = []
        with TargetSearch(index, k=SCREEN, seed=rng) as search:
            for pick, _ in islice(user_picks(search, [target], exact, rng, own), ROUNDS - 1):
                if pick in search.shown and len(search.shown) == SCREEN:
                    vectors = index.get(np.append(pick, search.shown[search.shown != pick]))
                    rounds.append(np.square(vectors - index.get(target)) @ groups.T)
                search.pick(pick)
            gaps += rounds if target in search.shown else []
    squares = np.reshape(gaps, (-1, SCREEN, len(groups))).astype(np.float64)

    def surprise(guess: np.ndarray) -> float:
        appeal = -guess[0] * np.log(squares @ np.exp(guess[1:]) + 1e-12)
        return float((logsumexp(appeal, axis=1) - appeal[:, 0]).sum() + guess[1:] @ guess[1:])

    weights = np.exp(minimize(surprise, np.append(2.0, np.zeros(len(groups)))).x[1:])
    return np.asarray(weights / weights.max() @ groups)
