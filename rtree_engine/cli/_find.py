"""`find`: list items, with their attributes, by name or by a filter."""

import argparse
import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from rtree_engine import IdIn, Index, Session
from rtree_engine.cli._arguments import Commands, add_command, add_index, non_negative_int
from rtree_engine.cli._output import counted, print_json, print_table, warn
from rtree_engine.cli._where import add_where
from rtree_engine.distributed import ShardedSession

_WIDEST_CELL = 60


def register(commands: Commands) -> None:
    find = add_command(commands, "find", "list items and their attributes, by name or by a filter")
    add_index(find)
    find.add_argument("names", metavar="NAME", nargs="*", help="the names to look up")
    add_where(find)
    find.add_argument(
        "--limit", metavar="N", type=non_negative_int, help="list only the first so many"
    )
    find.set_defaults(run=_find)


def ids_named(source: Index | Session | ShardedSession, names: Sequence[str]) -> NDArray[np.int64]:
    try:
        return source.find(names)
    except KeyError as error:
        raise ValueError(f"no item has the name '{error.args[0]}'") from None


def _find(args: argparse.Namespace) -> None:
    with Index.open(args.index, readonly=True) as index, index.session() as session:
        ids = ids_named(session, args.names) if args.names else session.select(args.where)
        if args.names and args.where is not None:
            ids = ids[np.isin(ids, session.select(args.where & IdIn(ids)))]
        listed = ids[: args.limit]
        names, columns = session.names(listed), session.attributes(listed)
    if args.json:
        plain = {name: list(map(_for_json, values)) for name, values in columns.items()}
        print_json({"matches": len(ids), "ids": listed, "names": names, "attributes": plain})
        return
    cells = [list(map(_for_table, values)) for values in columns.values()]
    named = any(names)
    print_table(
        ["id", *["name"] * named, *columns],
        zip(listed.tolist(), *[names] * named, *cells, strict=True),
    )
    if len(listed) < len(ids):
        warn(f"these are the first {len(listed):,} of {counted(len(ids), 'item')}")


def _for_json(value: object) -> object:
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    return value.isoformat() if isinstance(value, datetime) else value


def _for_table(value: object) -> object:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    text = ", ".join(value) if isinstance(value, list) else "" if value is None else str(value)
    return text if len(text) <= _WIDEST_CELL else f"{text[: _WIDEST_CELL - 3]}..."
