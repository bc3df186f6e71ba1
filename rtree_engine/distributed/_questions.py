"""What is asked of each shard. These run on workers, on the engine's public operators."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rtree_engine import Attr, IdIn, Region
from rtree_engine.distributed._manifest import Shard
from rtree_engine.distributed._warm import Visit

Ids: TypeAlias = NDArray[np.int64]


def operator(name: str, arguments: tuple[Any, ...], options: dict[str, Any], visit: Visit) -> Any:
    return getattr(visit.session, name)(*arguments, **options)


def in_range(ids: Ids, shard: Shard) -> Ids:
    """Those of the ascending ids that the shard could have."""
    return ids[ids.searchsorted(shard.least_id) : ids.searchsorted(shard.greatest_id, "right")]


def held(ids: Ids, visit: Visit) -> Ids:
    return visit.session.select(IdIn(in_range(ids, visit.shard)))


def look_up(name: str, ids: Ids, options: dict[str, Any], visit: Visit) -> tuple[Ids, Any]:
    """The ids that the shard has, and what the operator says of them."""
    own = held(ids, visit)
    return own, getattr(visit.session, name)(own, **options)


def find(names: Sequence[str], visit: Visit) -> dict[str, int]:
    with suppress(KeyError):
        return dict(zip(names, visit.session.find(names).tolist(), strict=True))
    found = {}
    for name in names:
        with suppress(KeyError):
            found[name] = int(visit.session.find([name])[0])
    return found


def beyond_floats(name: str, visit: Visit) -> list[int]:
    """A value of this integer attribute that no float equals, if there is one."""
    large = visit.session.select((Attr(name) > 2**53) | (Attr(name) < -(2**53)))
    values = visit.session.attributes(large, [name])[name]
    return [value for value in values if float(value) != value][:1]


def sample(
    orders: dict[str, tuple[int, int]], where: Region | None, spread: bool, visit: Visit
) -> Ids:
    """`orders` has a size and a seed for each shard."""
    k, seed = orders[visit.shard.name]
    return visit.session.sample(k, where, seed, spread)


def page_count(visit: Visit) -> int:
    return visit.session.page_count
