import numpy as np
import pytest

from bench.by_eye import MOST_ROUNDS, Game
from rtree_engine import Index


@pytest.fixture
def index(tmp_path):
    with Index.build(tmp_path / "index", np.random.default_rng(0).random((400, 3))) as index:
        yield index


def test_only_a_right_claim_finds_the_target(index):
    game = Game(seed=0, target=-1)
    game.deal(index)
    game.answer("=1")
    game.deal(index)
    assert (game.over, game.tiles[0]) == (False, game.history[0][1][0])
    game.target = game.tiles[5]
    game.answer("=5")
    assert game.outcome() == "found in round 2, with 1 wrong claims"


def test_a_target_that_is_passed_over_is_a_failure(index):
    game = Game(seed=0, target=-1)
    game.deal(index)
    game.target = game.tiles[1]
    for _ in range(MOST_ROUNDS):
        game.answer("x")
    assert (game.over, game.outcome()) == (True, "overlooked")
