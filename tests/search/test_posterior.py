"""The engine's operator, on collections too large to be weighed whole; and skips, keeps, priors."""

import pickle

import numpy as np
import pytest

from rtree_engine import Attr, Index
from rtree_engine.feedback import Evidence, TargetModel, _posterior, distances_between
from rtree_engine.search import TargetSearch
from rtree_engine.search._as_evidence import evidence_of
from rtree_engine.search._bayes import USERS
from tests.search.playing import (
    ALL_METHODS,
    cloud,
    exhaust,
    find,
    mean_rounds,
    probabilities,
    start,
)


@pytest.fixture
def few_weighed(monkeypatch):
    for name, value in [("FEWEST_WEIGHED", 40), ("READ_IN_FULL", 8)]:
        monkeypatch.setattr(_posterior, name, value)


@pytest.mark.parametrize("method", ["bayes", "category"])
@pytest.mark.parametrize("dim", [6, 200])
def test_every_item_is_reached_and_undo_is_exact_when_few_are_weighed(
    build, few_weighed, method, dim
):
    index = build(cloud(330, dim))
    index.delete(range(300, 330))
    index.upsert(cloud(20, dim, seed=1), range(20))  # slots no longer follow ranks
    with start(index, method, k=12, seed=0) as search:
        screens = []
        for _ in range(4):
            search.pick(search.shown[0])
            screens.append(search.shown.tolist())
        for _ in range(3):
            search.undo()
        search.skip()
        search.undo()
        for expected in screens[1:]:
            search.pick(search.shown[0])
            assert search.shown.tolist() == expected
        shown = [id for ids, _ in search.history for id in ids]
        assert sorted(shown + list(np.concatenate(exhaust(search)))) == list(range(300))


@pytest.mark.parametrize(("method", "dim"), [("bayes", 30), ("category", 30), ("bayes", 400)])
def test_a_round_reads_a_part_of_the_index(build, few_weighed, method, dim):
    path = build(cloud(12_000 if dim < 65 else 3000, dim)).path
    with Index.open(path) as index, start(index, method, k=4, seed=0) as search:
        search.pick(search.shown[0])
        with index.session() as session:
            model = search._posterior._model
            evidence = evidence_of(search._history)
            index.clear_pool()
            session.posterior(model, 4).candidates(evidence, 8)
            assert 0 < session.stats.page_reads < 0.45 * len(index) * dim * 4 / 4096


def test_codes_weigh_nearly_as_the_vectors_do_and_a_tight_clump_is_read_in_full(build, monkeypatch):
    def played(targets):
        with TargetSearch(index, seed=0) as search:
            search.replay([(targets[:8], targets[:1])])
            return probabilities(search, np.arange(1500))

    vectors = cloud(1500, 256)
    vectors[:200] = vectors[0] + 1e-3 * vectors[1:201]
    index = build(vectors)
    spread, clump = played(range(500, 508)), played(range(8))
    monkeypatch.setattr(_posterior, "FEWEST_WEIGHED", 40)
    monkeypatch.setattr(_posterior, "READ_IN_FULL", 0)
    assert 1e-3 < np.abs(played(range(500, 508)) - spread).sum() < 0.2
    within = played(range(8))[:200]
    assert within / within.sum() == pytest.approx(clump[:200] / clump[:200].sum(), rel=1e-3)


def test_weighing_few_costs_few_rounds(index, monkeypatch):
    whole = mean_rounds(index, "bayes", searches=10, k=3)
    monkeypatch.setattr(_posterior, "FEWEST_WEIGHED", 200)
    assert mean_rounds(index, "bayes", searches=10, k=3) < whole + 1


def test_candidates_depend_on_the_evidence_alone(index, few_weighed):
    with TargetSearch(index, seed=0) as search, index.session() as session:
        for _ in range(3):
            search.pick(search.shown[0])
        evidence, stepwise = evidence_of(search._history), session.posterior(USERS, 8, seed=1)
        for rounds in (1, 3, 2, 3):
            last = stepwise.candidates(evidence[:rounds])
        fresh = session.posterior(USERS, 8, seed=1).candidates(pickle.loads(pickle.dumps(evidence)))
    assert all(np.array_equal(a, b) for a, b in zip(last, fresh, strict=True))


@pytest.mark.parametrize("method", ALL_METHODS)
def test_attributes_bound_a_search(build, few_weighed, method):
    index = build(cloud(150, 3), attributes={"year": np.arange(150) % 5})
    where = (Attr("year") == 1) | ~(Attr("year") < 4)
    with start(index, method, where=where, k=12, seed=0, prior={0: 1e9, 1: 5}) as search:
        search.skip()
        shown = [*search.history[0][0], *np.concatenate(exhaust(search))]
    assert sorted(shown) == [id for id in range(150) if id % 5 in (1, 4)]


@pytest.mark.parametrize("method", ["bayes", "category"])
def test_a_skip_moves_belief_away_from_the_screen(index, method):
    ids = index.select()
    with start(index, method, seed=0) as search:
        gaps = distances_between(index.get(search.shown), index.get(ids)).min(axis=0)
        search.skip()
        chances = probabilities(search, ids, search._metric)[np.argsort(gaps)[8:]]
    assert 0 < 3 * chances[:200].mean() < chances[-200:].mean()


def test_keeping_a_pick_shows_its_kind_and_says_less_each_time(index):
    steady = TargetModel(((4.5, 0.03, True, 1.0),))
    with TargetSearch(index, "nrs", k=10, seed=0) as search, index.session() as session:
        kept, posterior, beliefs = search.shown[0], session.posterior(steady, 10), []
        for _ in range(12):
            search.pick(kept)
            found = posterior.candidates(evidence_of(search._history), 10**6)
            beliefs.append(dict(zip(found.ids, np.log(found.chances), strict=True)))
        news = np.diff([[belief[id] for id in found.ids] for belief in beliefs], axis=0).std(axis=1)
        assert news[-3:].mean() < news[0] / 3
        search.method = "bayes"
        search.pick(kept)
        seen = {id for shown, _ in search.history for id in shown}
        nearest = [id for id in index.knn(index.get(kept)[0], 50).ids if id not in seen]
        assert search.shown[:2].tolist() == nearest[:2]


@pytest.mark.parametrize("named", [30, 900])
def test_a_wrong_prior_however_bold_costs_little(index, named):
    prior = dict.fromkeys(range(1000, 1000 + named), 1e90)
    for target in range(3):
        with TargetSearch(index, seed=target, prior=prior) as search:
            assert probabilities(search, [target]) == pytest.approx(1 / 5 / 2000, rel=0.01)
            assert find(search, index, target) <= 6


@pytest.mark.parametrize("metric", ["l2", "l1"])
def test_distances_match_numpy(each_instruction_set, metric):
    points, vectors, weights = cloud(5, 19), cloud(70, 19, seed=1), np.linspace(0, 1, 19)
    power = 2 if metric == "l2" else 1
    expected = (np.abs(points[:, None] - vectors) ** power @ weights) ** (1 / power)
    assert distances_between(points, vectors, metric, weights) == pytest.approx(expected, rel=1e-5)


def test_evidence_that_does_not_fit_is_refused(index):
    with pytest.raises(ValueError, match="2 ids, but 3 vectors"):
        Evidence([1, 2], cloud(3, 6), 1)
    with index.session() as session, pytest.raises(ValueError, match="has 5 dimensions"):
        session.posterior(USERS, 8).candidates([Evidence([1, 2], cloud(2, 5), 1)])
