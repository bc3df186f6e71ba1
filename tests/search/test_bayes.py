import tracemalloc
from math import comb

import numpy as np
import pytest

from rtree_engine.feedback import Posterior
from rtree_engine.feedback._sampling import representatives
from rtree_engine.search import TargetSearch, simulate
from rtree_engine.search._bayes import USERS
from tests.search.playing import by_distance, cloud, find, mean_rounds, probabilities


def likelihood(log_appeal, picks, lapse):
    """Of the first `picks` columns, for each row."""
    count = log_appeal.shape[1]
    appeal = np.exp(np.clip(log_appeal - log_appeal[:, picks:].max(1, keepdims=True), -99, 99))
    picked, passed = appeal[:, :picks], appeal[:, picks:].sum(axis=1, keepdims=True)
    each_wins = (picked / (picked + passed)).prod(axis=1)
    one_wins = picked.sum(axis=1) / appeal.sum(axis=1) / comb(count - 1, picks - 1)
    return lapse / comb(count, picks) + (1 - lapse) * (each_wins + one_wins) / 2


def test_the_posterior_matches_a_float64_computation(index, each_instruction_set):
    def log_distances(others):
        squares = (weights * (vectors[:, None] - index.get(others)) ** 2).sum(axis=2)
        return np.log(np.maximum(squares, 1e-60)) / 2

    ids = index.select()
    vectors, weights = index.get(ids).astype(np.float64), np.array([1, 2, 3, 1, 0, 1.0])
    joint = np.outer([user[3] for user in USERS.users], np.where(ids == 17, 50.0, 1.0))
    seen = []
    with TargetSearch(index, seed=0, prior={17: 50}, weights=weights) as search:
        for picked in ([0], [0, 1, 2], [-1], [-1], [0]):
            picks = search.choices[picked].tolist()
            choices = picks + [id for id in search.choices if id not in picks]
            for row, (sharpness, lapse, steady, _) in zip(joint, USERS.users, strict=True):
                log_appeal = -sharpness * log_distances(choices)
                if steady and seen:  # the carried pick stands for all that has been seen
                    carried = choices.index(search.choices[-1])
                    log_appeal[:, carried] = np.logaddexp.reduce(
                        -sharpness * log_distances(seen), 1
                    )
                row *= likelihood(log_appeal, len(picks), lapse)
            seen += search.shown.tolist()
            joint[:, seen] = 0
            search.pick(picks)
        expected = joint.sum(axis=0) / joint.sum()
        assert np.abs(probabilities(search, ids) - expected).sum() < 0.01
        assert search.candidates == pytest.approx(1 / np.square(expected).sum(), rel=0.03, abs=1)


@pytest.mark.parametrize(("user", "most"), [("exact", 4.3), ("slip", 6.5), ("blur", 6)])
def test_users_who_err_find_their_targets_quickly(index, user, most):
    outcomes = simulate(index, "bayes", user, searches=40, max_rounds=30, seed=0)
    assert all(outcome.found for outcome in outcomes)
    assert np.mean([outcome.rounds for outcome in outcomes]) < most


@pytest.mark.parametrize(("dim", "scale"), [(1, 1), (6, 1e-12), (6, 1e12), (400, 1)])
def test_one_setting_suits_any_width_and_scale(build, dim, scale):
    assert mean_rounds(build(cloud(1000, dim) * scale), "bayes", searches=10) < 5.2


def test_picking_the_nearest_two_is_no_slower_than_picking_one(index):
    assert mean_rounds(index, "bayes", place=slice(2)) <= mean_rounds(index, "bayes") + 0.3


def test_a_prior_speeds_the_search_and_rules_nothing_out(index):
    with TargetSearch(index, seed=0, prior=dict.fromkeys(range(5), 1e4)) as search:
        assert set(range(5)) < set(search.shown)
        assert find(search, index, 1000) < 10


def test_the_likeliest_items_lead_the_first_screen(index):
    with TargetSearch(index, k=8, seed=0, prior={id: 1 + id / 100 for id in range(20)}) as search:
        assert search.shown[:4].tolist() == [19, 18, 17, 16]
        assert len(set(search.shown)) == 8


def test_memory_does_not_grow_with_the_rounds(build):
    index = build(cloud(50_000, 16))
    index.get(index.select())  # fills the pool
    tracemalloc.start()
    try:
        with TargetSearch(index, seed=0) as search:
            for _ in range(10):
                search.pick(search.shown[0])
            held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held / len(index) < 40


def test_an_interrupted_round_loses_nothing(index, monkeypatch):
    def interrupted(*arguments):
        add(*arguments)
        raise KeyboardInterrupt

    add = Posterior._catch_up
    with TargetSearch(index, seed=0) as search, TargetSearch(index, seed=0) as twin:
        for _ in range(2):
            pick = by_distance(index, search.choices, 3)[0]
            with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
                patch.setattr(Posterior, "_catch_up", interrupted)
                search.pick(pick)
            search.pick(pick)
            twin.pick(pick)
            assert (search.shown.tolist(), search.round) == (twin.shown.tolist(), twin.round)


def test_representatives_keep_the_heavy_items_and_the_mass_of_the_rest():
    mass = np.tile(np.float32([1, 1e-9]), 5000)
    mass[[2, 4]] = 2499
    rows, shares = representatives(mass / mass.sum(), 100, 8, np.random.default_rng(0))
    assert len(rows) == pytest.approx(100, abs=1)
    assert (mass[rows] >= 1).all()
    assert shares[np.isin(rows, [2, 4])] == pytest.approx([0.25, 0.25], rel=0.02)
