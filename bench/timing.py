"""Timing of rivals side by side, so that a slow spell of the machine hits them all."""

import gc
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Clock = Callable[[], float]


def side_by_side(
    rivals: Mapping[str, Callable[[Any], object]],
    inputs: Sequence[Any] | NDArray[Any] = (None,),
    *,
    rounds: int = 5,
    block: int = 100,
    clock: Clock = time.perf_counter,
    rehearsed: bool = False,
) -> dict[str, float]:
    """Return each rival's mean seconds for one call of `rival(input)`.

    The rivals take turns on each block of inputs, in an order that rotates, `rounds` times
    over. A block counts with its median round. Every input counts, so hard ones are not
    averaged away. A `rehearsed` turn is played once untimed first, so that a short one does not
    pay for the caches that the rival before it has emptied.
    """
    names = list(rivals)
    blocks = [list(inputs[start : start + block]) for start in range(0, len(inputs), block)]
    seconds = {name: np.empty((rounds, len(blocks))) for name in names}
    with _no_collection():
        for turn in range(rounds):
            first = turn % len(names)
            for position, items in enumerate(blocks):
                for name in names[first:] + names[:first]:
                    call = rivals[name]
                    for item in items if rehearsed else ():
                        call(item)
                    start = clock()
                    for item in items:
                        call(item)
                    seconds[name][turn, position] = clock() - start
    return {name: float(np.median(seconds[name], axis=0).sum()) / len(inputs) for name in names}


@dataclass
class Elapsed:
    """The reading of a `stopwatch`, set when its block ends."""

    seconds: float = float("nan")


@contextmanager
def stopwatch(clock: Clock = time.perf_counter) -> Iterator[Elapsed]:
    """Time a block that cannot be repeated: `with stopwatch() as took: ...; took.seconds`."""
    elapsed = Elapsed()
    start = clock()
    yield elapsed
    elapsed.seconds = clock() - start


@contextmanager
def _no_collection() -> Iterator[None]:
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
