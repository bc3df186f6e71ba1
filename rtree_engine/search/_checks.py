"""Checks of what callers hand to a search."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtree_engine import IdIn, Index
from rtree_engine._validate import arguments
from rtree_engine.search._protocols import SearchSession
from rtree_engine.search._rounds import Ids


def an_index(index: object) -> Index:
    if not isinstance(index, Index):
        raise TypeError(f"index must be an open Index, not {type(index).__name__}")
    return index


def one_of(value: object, allowed: Sequence[str], name: str) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
    return value


def several(values: object, name: str) -> None:
    if not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list, not {type(values).__name__}")


def some_ids(ids: arguments.Ids, name: str) -> Ids:
    given = arguments.ids(ids, name)
    if not len(given):
        raise ValueError(f"{name} is empty: give at least one id")
    return given


def picks(ids: arguments.Ids, choices: Ids) -> Ids:
    given = some_ids(ids, "ids")
    strangers = given[~np.isin(given, choices)]
    if len(strangers):
        raise ValueError(f"id {strangers[0]} is not among this round's choices")
    return arguments.distinct_ids(given, len(given))


def rounds(
    given: Iterable[tuple[arguments.Ids, arguments.Ids]], session: SearchSession, most: int
) -> Iterator[tuple[Ids, Ids]]:
    """The ids shown and picked in each round, less those that the session lacks."""
    several(given, "rounds")
    for row, entry in enumerate(given):
        if not isinstance(entry, Sequence) or len(entry) != 2:
            raise TypeError(f"rounds[{row}] must be a pair: the ids shown, and the ids picked")
        shown, picked = (arguments.ids(ids, f"rounds[{row}]") for ids in entry)
        if max(len(shown), len(picked) - 1) > most:
            raise ValueError(f"rounds[{row}] has more items than the {most:,} of a full screen")
        present = session.select(IdIn(np.append(shown, picked)))
        if len(present):
            yield _each_once(shown, present), _each_once(picked, present)


def _each_once(ids: Ids, present: Ids) -> Ids:
    return np.array(list(dict.fromkeys(ids[np.isin(ids, present)].tolist())), dtype=np.int64)


def relevance(values: ArrayLike | None, count: int) -> NDArray[np.float64]:
    """Each pick's share of the centroid."""
    shares = np.ones(count) if values is None else arguments.amounts(values, "relevance", count)
    if not shares.all():
        raise ValueError("relevance must be positive")
    shares /= shares.max()
    shares /= shares.sum()
    return shares


def feature_weights(values: ArrayLike | None, dim: int) -> NDArray[np.float64] | None:
    if values is None:
        return None
    weights = arguments.amounts(values, "weights", dim)
    if not weights.any():
        raise ValueError("weights are all zero: at least one dimension must count")
    return weights


def prior(
    given: Mapping[int, float] | None, session: SearchSession
) -> tuple[Ids, NDArray[np.float64]]:
    if not isinstance(given, Mapping | None):
        raise TypeError(f"prior must map ids to weights, not be a {type(given).__name__}")
    given = given or {}
    weights = arguments.amounts(list(given.values()), "prior", len(given))
    if not weights.all():
        raise ValueError("prior weights must be positive; leave items out with where=")
    ids = arguments.ids(list(given), "prior's ids")
    if len(ids) and session.count(IdIn(ids)) < len(ids):
        absent = np.setdiff1d(ids, session.select(IdIn(ids)))[0]
        raise ValueError(f"prior names an id that is not in the index: {absent}")
    return ids, weights
