"""How a user who has a category in mind picks, and the estimate of that from logged picks."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import isfinite
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtree_engine import Index, Session
from rtree_engine.feedback import distances_between
from rtree_engine.search import _checks
from rtree_engine.search._rounds import Floats


@dataclass(frozen=True)
class AnswerModel:
    """The chance of a pick, given that some item belongs to the user's category.

    A choice weighs 1 at L1 distance 0 from that item. Its weight falls linearly to `floor` at
    the distance `saturation` and stays there. A `saturation` of None is the median distance
    between the items on screen: the collection's own scale at first, and finer as the search
    closes in. Given that the item does not belong, the weight rises from `negative_floor` to 1
    over the same range; the default of 1 makes all choices alike.
    """

    saturation: float | None = None
    floor: float = 0.03
    negative_floor: float = 1.0

    def __post_init__(self) -> None:
        for name in ("saturation", "floor", "negative_floor"):
            value = getattr(self, name)
            if value is None and name == "saturation":
                continue
            if isinstance(value, bool) or not isinstance(value, Real):
                raise TypeError(f"{name} must be a number, not {value!r}")
            if not (isfinite(value) and float(value) > 0):
                raise ValueError(f"{name} must be positive and finite, not {value}")
            if name != "saturation" and not 1e-6 <= float(value) <= 1:
                raise ValueError(f"{name} must be from 1e-6 to 1, not {value}")


def estimate_answer_model(
    index: Index, log: Iterable[tuple[ArrayLike, int, ArrayLike]]
) -> AnswerModel:
    """Fit `saturation` and `floor` to logged rounds, by maximum likelihood.

    Each entry of `log` is (the ids on screen, the id picked, ids known to be in the category
    that was sought). The item that ended the search will do for the last. A few hundred rounds
    give a usable estimate.
    """
    _checks.several(log, "log")
    with _checks.an_index(index).session() as session:
        rounds = [_distances(session, entry, row) for row, entry in enumerate(log)]
    if not rounds:
        raise ValueError("log is empty: an estimate needs at least one pick")
    # One row for each (round, example); a round's examples share its weight.
    screens = [distances for examples in rounds for distances in examples]
    weights = np.concatenate([np.full(len(examples), 1 / len(examples)) for examples in rounds])
    sizes = np.array([len(screen) for screen in screens])
    starts, distances = np.cumsum(sizes) - sizes, np.concatenate(screens).astype(np.float64)
    if all(screen.min() == screen.max() for screen in screens):
        raise ValueError("log tells nothing: on each screen, all choices are equally far")

    floors = np.geomspace(1e-3, 1, 31)

    def log_likelihoods(saturation: float) -> NDArray[np.float64]:
        closeness = np.maximum(1 - distances / saturation, 0)
        picked = floors + np.outer(closeness[starts], 1 - floors)
        mean = floors + np.outer(np.add.reduceat(closeness, starts) / sizes, 1 - floors)
        return np.asarray(weights @ np.log(picked / mean))

    saturations = np.quantile(distances[distances > 0], np.linspace(0.02, 1, 50))
    grid = np.array([log_likelihoods(saturation) for saturation in saturations])
    row, column = np.unravel_index(grid.argmax(), grid.shape)
    return AnswerModel(float(saturations[row]), float(floors[column]))


def _distances(session: Session, entry: tuple[ArrayLike, int, ArrayLike], row: int) -> Floats:
    """From each example to each choice, the pick first."""
    try:
        screen, pick, examples = entry
        choices = np.unique(_checks.some_ids(screen, "the choices"))
        picked = _checks.picks([pick], choices)
        vectors = session.get(np.append(picked, choices[choices != picked]))
        wanted = session.get(_checks.some_ids(examples, "the examples"))
        return distances_between(wanted, vectors, "l1")
    except KeyError as absent:
        raise ValueError(
            f"log entry {row} names an id that is not in the index: {absent.args[0]}"
        ) from None
    except (TypeError, ValueError) as error:
        raise type(error)(f"log entry {row}: {error}") from None
