import numpy as np
import pytest

from rtree_engine.search import AnswerModel, CategorySearch, estimate_answer_model, simulate
from rtree_engine.search._membership import PRIOR_ODDS
from tests.search.playing import cloud, probabilities


def weights_by(distances, saturation, near, far):
    return np.interp(distances, [0, saturation], [near, far])


@pytest.mark.parametrize("negative_floor", [1.0, 0.3])
def test_each_item_follows_the_papers_update(index, each_instruction_set, negative_floor):
    ids = index.ids_at(np.arange(1, 2001))
    vectors = index.get(ids).astype(np.float64)
    odds = np.where(ids % 2, PRIOR_ODDS, 1.0)  # half start at the paper's 0.5
    chance = odds / (1 + odds)
    prior = dict.fromkeys(range(0, 2000, 2), 1 / PRIOR_ODDS)
    model = AnswerModel(saturation=6.0, floor=0.1, negative_floor=negative_floor)
    with CategorySearch(index, seed=0, prior=prior, answer_model=model) as search:
        for _ in range(4):
            distances = np.abs(vectors[:, None] - index.get(search.choices)).sum(axis=2)
            positive, negative = (
                weights[:, 2] / weights.sum(axis=1)
                for weights in (
                    weights_by(distances, 6, 1, 0.1),
                    weights_by(distances, 6, negative_floor, 1),
                )
            )
            chance = positive * chance / (positive * chance + negative * (1 - chance))
            chance[np.isin(ids, search.shown)] = 0
            search.pick(search.choices[2])
        computed = probabilities(search, ids, "l1")
    assert computed == pytest.approx(chance / chance.sum(), rel=0.02)


def test_a_screen_holds_one_item_of_a_cluster(build):
    sites = 100 * cloud(40, 3)
    index = build(np.repeat(sites, 8, axis=0) + 0.01 * cloud(320, 3, seed=1))
    with CategorySearch(index, seed=0) as search:
        for _ in range(6):
            assert len(set(search.shown // 8)) == 8
            search.pick(search.choices[0])


@pytest.mark.parametrize(("dim", "scale"), [(2, 1), (8, 1e-12), (8, 1e12), (200, 1)])
def test_the_defaults_beat_random_pages_at_any_width_and_scale(build, dim, scale):
    vectors = np.repeat(cloud(400, dim), 5, axis=0) + 0.1 * cloud(2000, dim, seed=1)
    index, categories = build(vectors * scale), np.arange(2000).reshape(400, 5)
    outcomes = simulate(index, "category", "ideal", searches=10, targets=categories, seed=0)
    random_pages = 2000 / 6 / 8
    assert np.mean([outcome.rounds for outcome in outcomes]) < random_pages / 4


def test_the_estimate_recovers_the_model_behind_a_log(index):
    rng, vectors, log = np.random.default_rng(0), index.get(np.arange(2000)), []
    for _ in range(3000):
        example, *choices = rng.choice(2000, 9, replace=False)
        weights = weights_by(np.abs(vectors[choices] - vectors[example]).sum(axis=1), 5.5, 1, 0.05)
        log.append((choices, rng.choice(choices, p=weights / weights.sum()), example))
    model = estimate_answer_model(index, log)
    assert model.saturation == pytest.approx(5.5, rel=0.06)
    assert model.floor == pytest.approx(0.05, rel=0.3)


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ([], "log is empty"),
        ([([1, 2], 1, [5]), ([1, 2], 3, [5])], "entry 1: id 3 is not among"),
        ([([1, 2], 1, [-5])], "entry 0 names an id that is not in the index"),
        ([([1, 2], 1)], "entry 0"),
    ],
)
def test_a_bad_log_is_refused_by_entry(index, log, message):
    with pytest.raises(ValueError, match=message):
        estimate_answer_model(index, log)
