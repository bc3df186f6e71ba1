"""Simulated users. Each gets its distance from every choice, and returns the position it picks."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rtree_engine.search._rounds import Floats, as_judged

Distances: TypeAlias = NDArray[np.float64]
User: TypeAlias = Callable[[Distances, np.random.Generator], int]

SLIP_RATE = 0.2
BLUR = 0.15
# The chance of the 1st to 8th nearest. Ferecatu and Geman measured the first; the rest is assumed.
HUMAN_RANKS = np.array([0.27, 0.18, 0.14, 0.11, 0.09, 0.08, 0.07, 0.06])


def mean_distances(
    choices: Floats, wanted: Floats, weights: NDArray[np.floating] | None = None
) -> Distances:
    """Each choice's mean Euclidean distance to the wanted items."""
    examples = as_judged(wanted, weights)
    return np.array(
        [np.linalg.norm(examples - choice, axis=1).mean() for choice in as_judged(choices, weights)]
    )


def exact(distances: Distances, rng: np.random.Generator) -> int:
    return int(distances.argmin())


def slip(distances: Distances, rng: np.random.Generator) -> int:
    nearest, count = exact(distances, rng), len(distances)
    if count == 1 or rng.random() >= SLIP_RATE:
        return nearest
    return (nearest + int(rng.integers(1, count))) % count


def blur(distances: Distances, rng: np.random.Generator) -> int:
    return exact(distances * np.exp(BLUR * rng.standard_normal(len(distances))), rng)


def human_like(distances: Distances, rng: np.random.Generator) -> int:
    # With more or fewer than eight choices, the same curve is stretched over them.
    cumulative = np.append(0, HUMAN_RANKS.cumsum())
    place = np.interp(rng.random(), cumulative, np.linspace(0, len(distances), len(cumulative)))
    return int(np.argsort(distances, kind="stable")[min(int(place), len(distances) - 1)])


BY_NAME: dict[str, User] = {
    "exact": exact,
    "slip": slip,
    "blur": blur,
    "ideal": exact,
    "human-like": human_like,
    "other-eyes": exact,
}
