import pytest

from bench.timing import side_by_side, stopwatch


class FakeClock:
    def __init__(self):
        self.now = 0.0

    def __call__(self):
        return self.now

    def spend(self, seconds):
        self.now += seconds


def test_every_input_counts_towards_the_mean():
    clock = FakeClock()
    rivals = {"plain": clock.spend, "double": lambda cost: clock.spend(2 * cost)}
    seconds = side_by_side(rivals, [1, 1, 1, 1, 96], block=2, clock=clock)
    assert seconds == {"plain": 20, "double": 40}


def test_each_block_counts_with_its_median_round():
    clock = FakeClock()
    costs = iter([50, 2, 2, 50, 1, 1])
    rivals = {"stalling": lambda _: clock.spend(next(costs))}
    assert side_by_side(rivals, [0, 0], rounds=3, block=1, clock=clock) == {"stalling": 2}


def test_rivals_take_turns_in_rotating_order():
    calls = []
    rivals = {name: lambda item, name=name: calls.append(f"{name}{item}") for name in "ab"}
    side_by_side(rivals, [1, 2], rounds=2, block=1)
    assert calls == ["a1", "b1", "a2", "b2", "b1", "a1", "b2", "a2"]


def test_stopwatch_covers_its_block_only():
    clock = FakeClock()
    clock.spend(5)
    with stopwatch(clock) as took:
        clock.spend(2)
    clock.spend(5)
    assert took.seconds == pytest.approx(2)
