"""`knn` and `sample`: ask an index for items."""

import argparse
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtree_engine import Index, Neighbors, Session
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
from rtree_engine.cli._cluster import add_cluster_for_reading, opened
from rtree_engine.cli._find import ids_named
from rtree_engine.cli._inputs import (
    READ_OPTIONS,
    add_model,
    add_read_options,
    read_file,
    refuse_flags,
)
from rtree_engine.cli._output import counted, print_json, print_table, progress_bar
from rtree_engine.cli._photos import add_paths
from rtree_engine.cli._where import add_where
from rtree_engine.distributed import ShardedSession
from rtree_engine.readers import read_vectors

_METRICS = ["l2", "l1", "cosine", "dot"]
_BATCH = 256  # queries between two updates of the progress bar


def register(commands: Commands) -> None:
    knn = add_command(commands, "knn", "find the items nearest to a query")
    _add_common_options(knn, "how many neighbours")
    add = knn.add_mutually_exclusive_group(required=True).add_argument
    add("--id", action="append", type=item_id, help="an item of the index; may be repeated")
    add("--vector", action="append", help="numbers, as 0.5,1,-2; may be repeated")
    add("--queries", metavar="FILE", type=path, help="a vector file or table of queries")
    add("--image", metavar="FILE", action="append", type=path, help="a picture; may be repeated")
    add("--name", action="append", help="an item of the index, by name; may be repeated")
    add("--text", metavar="WORDS", action="append", help="what a picture shows; may be repeated")
    add = knn.add_argument
    add("--metric", choices=_METRICS, default="l2", help="the distance (default: l2)")
    add("--weights", help="a number for each dimension, as 1,0,2, or a file of those or a matrix")
    add("--workers", metavar="N", type=positive_int, default=1, help="threads (default: 1)")
    add("--explain", action="store_const", const=True, help="say how the query was answered")
    add("--plan", metavar="NAME", help="force an access method: tree, code_scan or prefilter")
    add_model(knn)
    add_read_options(knn)
    add_cluster_for_reading(knn)
    knn.set_defaults(run=_knn)

    sample = add_command(commands, "sample", "draw items at random")
    _add_common_options(sample, "how many items")
    sample.add_argument("--seed", type=non_negative_int, help="for a repeatable sample")
    sample.add_argument(
        "--spread",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="spread the sample over the leaves (the default), or draw a simple random sample",
    )
    sample.set_defaults(run=_sample)


def _add_common_options(parser: argparse.ArgumentParser, meaning_of_k: str) -> None:
    add_index(parser)
    add_k(parser, 10, meaning_of_k)
    add_where(parser)
    add_pool_pages(parser)


def _knn(args: argparse.Namespace) -> None:
    with opened(args, args.pool_pages) as index, index.session() as session:
        weights = None if args.weights is None else _weights(args.weights, index.dim)
        labels, queries, knn = _search(session, args)
        if args.text or not isinstance(session, Session):
            refuse_flags(args, ["explain", "plan"], "--text" if args.text else "a sharded index")
        options: dict[str, Any] = {} if args.plan is None else {"plan": args.plan}
        options.update(metric=args.metric, weights=weights, workers=args.workers)
        reads_before = session.stats.page_reads
        distances, ids = [], []
        with progress_bar("searching") as progress:
            for start in range(0, len(queries), _BATCH):
                found = knn(queries[start : start + _BATCH], args.k, args.where, **options)
                distances += found.distances.tolist()
                ids += found.ids.tolist()
                progress(len(ids), len(queries))
        page_reads = session.stats.page_reads - reads_before
        plan = None
        if args.explain and isinstance(session, Session):
            plan = session.explain(queries, args.k, args.where, **options)
        results = [
            {"query": label, "ids": row, "distances": lengths, "names": names}
            for label, row, lengths, names in zip(
                labels, ids, distances, session.names(ids), strict=True
            )
        ]
        if isinstance(index, Index):
            add_paths(index, results)
    if args.json:
        explained = {"plan": asdict(plan)} if plan else {}
        print_json({"results": results, "page_reads": page_reads, **explained})
    else:
        _print_neighbours(results)
        if plan:
            print(f"\n{plan}")


def _search(
    session: Session | ShardedSession, args: argparse.Namespace
) -> tuple[Sequence[object], NDArray[Any], Callable[..., Neighbors]]:
    """What `_queries` gives, and the operator that answers them."""
    if not args.text or not isinstance(session, Session):
        return *_queries(session, args), session.knn
    from rtree_engine.pictures._text.nearest import TextSearch

    refuse_flags(args, READ_OPTIONS, "a query that is not read with --queries")
    search = TextSearch(session, args.model)
    refuse_flags(args, ["weights"], "--text, which is compared with content alone")
    return args.text, search.vectors(args.text), search.knn


def _queries(
    session: Session | ShardedSession, args: argparse.Namespace
) -> tuple[Sequence[object], NDArray[Any]]:
    """What to call each query in the output, and the vectors."""
    if not args.image and not args.text:
        refuse_flags(args, ["model"], "a query that is neither --image nor --text")
    if args.queries:
        vectors, ids, names, _ = read_file(args.queries, args, session)
        return (names or range(len(vectors)) if ids is None else ids.tolist()), vectors
    refuse_flags(args, READ_OPTIONS, "a query that is not read with --queries")
    if args.id:
        for wanted in args.id:
            if wanted not in session:
                raise ValueError(f"id {wanted} is not in the index")
        return args.id, session.get(args.id)
    if args.name:
        return args.name, session.get(ids_named(session, args.name))
    if args.vector:
        vectors = np.stack([_numbers(text, "--vector", session.dim) for text in args.vector])
        return range(len(vectors)), vectors
    if not isinstance(session, Session):
        raise ValueError("--image and --text need an index of pictures, which a sharded one is not")
    from rtree_engine.pictures._descriptors.transform import Transform

    describe = Transform.load(session, args.model).describe
    return list(map(str, args.image)), np.stack([describe(image) for image in args.image])


def _numbers(text: str, flag: str, dim: int) -> NDArray[np.float64]:
    values = []
    for part in re.split(r"\s*,\s*|\s+", text.strip("[]() \t\r\n")):
        try:
            values.append(float(part))
        except ValueError:
            raise ValueError(f"{flag}: '{part}' is not a number") from None
    if len(values) != dim:
        raise ValueError(f"{flag} has {counted(len(values), 'value')}, and the index needs {dim}")
    return np.array(values)


def _weights(text: str, dim: int) -> NDArray[Any]:
    if not os.path.exists(text) and not re.search(r"[/\\]|\.[a-zA-Z]{2}", text):
        return _numbers(text, "--weights", dim)
    weights = read_vectors(text, dim=dim).vectors
    return weights[0] if len(weights) == 1 else weights


def _print_neighbours(results: list[dict[str, Any]]) -> None:
    headings = "id", "distance", "path" if results and "paths" in results[0] else "name"
    columns: dict[str, list[object]] = {heading: [] for heading in ("query", *headings)}
    for result in results:
        columns["query"] += [result["query"]] * len(result["ids"])
        for heading in headings:
            columns[heading] += result[f"{heading}s"]
    if len(results) == 1:
        del columns["query"]
    _print_columns(columns)


def _sample(args: argparse.Namespace) -> None:
    with (
        Index.open(args.index, readonly=True, pool_pages=args.pool_pages) as index,
        index.session() as session,
    ):
        ids = session.sample(args.k, args.where, seed=args.seed, spread=args.spread).tolist()
        page_reads = session.stats.page_reads
        names = session.names(ids)
    if args.json:
        print_json({"ids": ids, "names": names, "page_reads": page_reads})
    else:
        _print_columns({"id": ids, "name": list(names)})


def _print_columns(columns: dict[str, list[object]]) -> None:
    if "name" in columns and not any(columns["name"]):
        del columns["name"]
    print_table(list(columns), zip(*columns.values(), strict=True))
