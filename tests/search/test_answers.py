"""Skips, replays and the order of a screen."""

import numpy as np
import pytest

from rtree_engine import Box
from rtree_engine.search import METHODS, TargetSearch
from tests.search.playing import ALL_METHODS, by_distance, cloud, exhaust, start

every_method = pytest.mark.parametrize("method", ALL_METHODS)


@every_method
@pytest.mark.parametrize("picks_every", [3, 100])
def test_skips_reach_every_item_once(build, method, picks_every):
    with start(build(cloud(50, 3)), method, k=4, seed=0) as search:
        shown = []
        while len(search.shown):
            shown += search.shown.tolist()
            search.skip() if search.round % picks_every else search.pick(search.choices[-1])
        assert sorted(shown) == list(range(50))
        with pytest.raises(ValueError, match="nothing to skip"):
            search.skip()


@every_method
def test_undo_takes_a_skip_back_without_a_trace(index, method):
    with start(index, method, seed=0) as search, start(index, method, seed=0) as twin:
        first = int(search.shown[0])
        search.pick(first)
        before = search.choices.tolist()
        search.skip()
        search.skip()
        assert (search.trail, search.round, search.warning) == (((first,), (), ()), 4, None)
        assert (first in search.choices) == (method != "category")
        search.undo()
        search.undo()
        assert search.choices.tolist() == before
        search.pick(before[1])
        twin.pick(first)
        twin.pick(before[1])
        assert search.shown.tolist() == twin.shown.tolist()


def test_a_second_skip_in_a_row_widens_the_cell(index):
    with TargetSearch(index, "gdc", seed=0) as search:
        search.pick(search.shown[0])
        search.skip()
        assert search.candidates < len(index) / 2
        search.skip()
        assert search.candidates == len(index) - 24
        assert "widened" in search.notice


@every_method
def test_a_replayed_history_gives_the_same_search(index, method):
    with start(index, method, seed=0) as search, start(index, method, seed=0) as twin:
        search.pick(search.shown[:2])
        search.skip()
        before = search.choices.tolist()
        search.pick(by_distance(index, search.choices, 5)[0])
        twin.replay(search.history)
        assert (twin.history, twin.shown.tolist()) == (search.history, search.shown.tolist())
        twin.undo()
        assert twin.choices.tolist() == before


@every_method
def test_a_replay_survives_a_new_region_deleted_items_and_a_pick_from_elsewhere(build, method):
    index, where = build(cloud(80, 2)), Box([0, -9], [9, 9])
    index.delete([0, 1])
    with start(index, method, where=where, seed=0) as search:
        search.replay([([0], [0]), ([1, 2, 3, 3], [1]), (range(3, 12), [40])])
        assert search.trail == ((), (40,))
        shown = np.concatenate(exhaust(search))
    assert sorted(shown) == sorted(set(index.select(where)) - {*range(12), 40})


@pytest.mark.parametrize(
    ("rounds", "message"),
    [(5, "rounds must be a list"), ([[1, 2, 3]], "must be a pair"), ([([1], [0.5])], r"rounds\[0")],
)
def test_a_refused_replay_changes_nothing(index, rounds, message):
    with TargetSearch(index, METHODS[0]) as search:
        with pytest.raises(TypeError, match=message):
            search.replay(rounds)
        assert search.round == 1


@pytest.mark.parametrize(("k", "columns"), [(24, 6), (23, 5), (24, 1), (300, 20)])
def test_the_arrangement_puts_like_beside_like(build, k, columns):
    def mean_step(ids):
        points = index.get(ids)
        across = np.linalg.norm(np.diff(points, axis=0), axis=1)[np.arange(1, k) % columns > 0]
        return np.append(
            across, np.linalg.norm(points[columns:] - points[:-columns], axis=1)
        ).mean()

    index = build(cloud(400, 2))
    with TargetSearch(index, "nrs", k=k, seed=0) as search:
        arranged = search.arranged(columns)
        assert sorted(arranged) == sorted(search.shown)
        assert mean_step(arranged) < 0.6 * mean_step(search.shown)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [0, 1, 9])
def test_equal_items_and_short_screens_can_be_arranged(build, count):
    with TargetSearch(build(np.ones((count, 2))), k=9) as search:
        assert sorted(search.arranged(10**30)) == list(range(count))
