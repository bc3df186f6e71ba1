"""`simulate`: play feedback searches with simulated users."""

import argparse
import posixpath
from collections import defaultdict
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtree_engine import Index
from rtree_engine.cli._arguments import (
    Commands,
    add_command,
    add_index,
    add_k,
    add_pool_pages,
    item_id,
    non_negative_int,
    path,
    positive_int,
)
from rtree_engine.cli._output import print_json, print_table, progress_bar
from rtree_engine.readers import read_vectors
from rtree_engine.search import METHODS, USERS, Outcome, cluster_index, simulate
from rtree_engine.search._eyes import holds_distances

_METHODS = (*METHODS, "category")
_TARGET_USERS = ("exact", "slip", "blur")
_CATEGORY_USERS = ("ideal", "human-like")


def register(commands: Commands) -> None:
    parser = add_command(commands, "simulate", "play feedback searches with a simulated user")
    add_index(parser)
    add = parser.add_argument
    add(
        "--method",
        action="append",
        choices=[*_METHODS, "all"],
        help="may be repeated (default: bayes)",
    )
    add(
        "--user",
        action="append",
        choices=[*USERS, "all"],
        help="may be repeated (default: exact, ideal for category, other-eyes with --eyes)",
    )
    add(
        "--eyes",
        metavar="FILE",
        type=path,
        help="the user's own vectors, or distances: a row for each item, by id, name or order",
    )
    add_k(parser, 8, "items on a screen")
    add("--searches", metavar="N", type=positive_int, default=100, help="of each (default: 100)")
    add(
        "--max-rounds",
        metavar="N",
        type=positive_int,
        default=1000,
        help="when the user gives up (default: 1000)",
    )
    add("--seed", type=non_negative_int, help="for repeatable searches")
    add("--warm", action="store_true", help="do not empty the buffer pool before each search")
    add_pool_pages(parser)
    add = parser.add_mutually_exclusive_group().add_argument
    add("--target", metavar="ID", action="append", type=item_id, help="default: random items")
    add("--by-folder", action="store_true", help="seek any item whose name is in a random folder")
    parser.set_defaults(run=_simulate)


def _simulate(args: argparse.Namespace) -> None:
    # All methods get the same targets, so that their figures can be compared.
    seed = int(np.random.default_rng().integers(2**32)) if args.seed is None else args.seed
    users = args.user or (["other-eyes"] if args.eyes else None)
    if "other-eyes" in (users or ()) and not args.eyes:
        raise ValueError("--user other-eyes needs --eyes FILE, with a row for each item")
    results = []
    with Index.open(args.index, readonly=True, pool_pages=args.pool_pages) as index:
        targets = _folders(index, seed) if args.by_folder else args.target
        eyes = _eyes(args.eyes, index) if args.eyes else None
        for method, user in _pairings(args.method or ["bayes"], users):
            if method == "category":
                with progress_bar("clustering") as progress:
                    cluster_index(index, progress=progress)
            with progress_bar(f"{method}, {user} user") as progress:
                outcomes = simulate(
                    index,
                    method,
                    user,
                    k=args.k,
                    searches=args.searches,
                    targets=targets,
                    max_rounds=args.max_rounds,
                    eyes=eyes,
                    cold=not args.warm,
                    seed=seed,
                    progress=progress,
                )
            results.append({"method": method, "user": user, **_summary(outcomes)})
        pages = index.page_count
    if args.json:
        print_json({"k": args.k, "seed": seed, "pages": pages, "results": results})
    else:
        _print_results(results)


def _pairings(methods: list[str], users: list[str] | None) -> list[tuple[str, str]]:
    """Each method with each user. "all" users, and the default, are those that suit the method."""
    pairs: list[tuple[str, str]] = []
    for method in _METHODS if "all" in methods else methods:
        suited = _CATEGORY_USERS if method == "category" else _TARGET_USERS
        chosen = suited[:1] if users is None else suited if "all" in users else users
        pairs += product([method], chosen)
    return list(dict.fromkeys(pairs))


def _eyes(file: Path, index: Index) -> NDArray[Any]:
    """The file's rows in order of id: by its ids or the index's names if it has them."""
    items, ids = read_vectors(file), index.select()
    if items.ids is not None:
        kind, keys, wanted = "id", items.ids.tolist(), ids.tolist()
    elif items.names is not None and any(names := index.names(ids)):
        kind, keys, wanted = "name", list(items.names), list(names)
    else:
        return np.asarray(items.vectors)
    row_of = {key: row for row, key in enumerate(keys)}
    for key in wanted:
        if key not in row_of:
            raise ValueError(f"{file} has no row with the {kind} {key!r}, which the index has")
    rows, array = [row_of[key] for key in wanted], np.asarray(items.vectors)
    # The columns of a table of distances are items too.
    return array[np.ix_(rows, rows)] if holds_distances(array) else array[rows]


def _folders(index: Index, seed: int) -> list[list[int]]:
    """The ids in each folder of the items' names, the folders in random order."""
    members = defaultdict(list)
    ids = index.select()
    for id, name in zip(ids.tolist(), index.names(ids), strict=True):
        members[posixpath.dirname(name)].append(id)
    if len(members) < 2:
        raise ValueError("--by-folder needs names in two or more folders, such as cats/1.jpg")
    folders = list(members.values())
    return [folders[row] for row in np.random.default_rng(seed).permutation(len(folders))]


def _summary(outcomes: list[Outcome]) -> dict[str, Any]:
    rounds = [outcome.rounds for outcome in outcomes]
    return {
        "searches": len(outcomes),
        "found": sum(outcome.found for outcome in outcomes),
        "mean_rounds": sum(rounds) / len(rounds),
        "max_rounds": max(rounds),
        "mean_page_reads": sum(outcome.page_reads for outcome in outcomes) / len(outcomes),
        "seconds_per_round": sum(outcome.seconds for outcome in outcomes) / sum(rounds),
        "outcomes": [asdict(outcome) for outcome in outcomes],
    }


def _print_results(results: list[dict[str, Any]]) -> None:
    print_table(
        ["method", "user", "found", "mean rounds", "most rounds", "page reads", "ms a round"],
        [
            [
                result["method"],
                result["user"],
                f"{result['found']}/{result['searches']}",
                round(result["mean_rounds"], 2),
                result["max_rounds"],
                round(result["mean_page_reads"]),
                round(1e3 * result["seconds_per_round"], 2),
            ]
            for result in results
        ],
    )
