"""`--scheduler` and `--shards`: `build`, `knn` and `info` on a Dask cluster."""

import argparse
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rtree_engine import Index
from rtree_engine.cli._arguments import positive_int
from rtree_engine.cli._inputs import read_options, read_source, refuse_flags, refuse_one_picture
from rtree_engine.cli._output import progress_bar, warn
from rtree_engine.distributed import ShardedIndex
from rtree_engine.distributed._cluster import Client, local_client, require_dask
from rtree_engine.distributed._folder import SharedFolder, holds_shards
from rtree_engine.distributed._versions import require_package
from rtree_engine.readers import read_ids, read_names
from rtree_engine.readers._table_record import table_record

CONNECT_SECONDS = 10


def add_cluster(parser: argparse.ArgumentParser, meaning_of_shards: str) -> None:
    add = parser.add_argument_group("on a Dask cluster").add_argument
    add("--scheduler", metavar="ADDRESS", help="the cluster's scheduler, as tcp://HOST:8786")
    add("--shards", metavar="N", type=positive_int, help=meaning_of_shards)


def add_cluster_for_reading(parser: argparse.ArgumentParser) -> None:
    add_cluster(parser, "start a cluster of up to N workers on this machine")


def wants_cluster(args: argparse.Namespace) -> bool:
    return args.scheduler is not None or args.shards is not None


def refuse_sharded(args: argparse.Namespace) -> None:
    """For the commands that have no `--scheduler`."""
    index = getattr(args, "index", None)
    if "scheduler" not in args and isinstance(index, Path) and holds_shards(index):
        raise ValueError(
            f"{index} is a sharded index, which only knn and info read; "
            "for the rest, use ShardedIndex in Python"
        )


@contextmanager
def client_for(args: argparse.Namespace) -> Iterator[Client]:
    """With neither flag, the workers are threads of this process."""
    require_dask()
    import distributed

    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # a failure is one sentence
    if args.scheduler is None:
        with local_client(args.shards or 1, processes=args.shards is not None) as local:
            yield local
        return
    if not args.scheduler:
        raise ValueError("--scheduler is empty")
    try:
        client = distributed.Client(args.scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {args.scheduler}: {error}") from error
    with client:
        if not client.nthreads():
            warn(f"waiting for a worker to join the scheduler at {args.scheduler}")
        require_package(client)
        yield client


@contextmanager
def opened(
    args: argparse.Namespace, pool_pages: int | None = None
) -> Iterator[Index | ShardedIndex]:
    """INDEX, of either kind, for reading."""
    if not wants_cluster(args) and not holds_shards(args.index):
        with Index.open(args.index, readonly=True, pool_pages=pool_pages) as index:
            yield index
        return
    if args.scheduler is not None:
        refuse_flags(args, ["shards"], "reading on a cluster that is already running")
    SharedFolder(args.index).read()  # fails sooner than a cluster starts
    with client_for(args) as client, ShardedIndex.open(client, args.index, pool_pages) as sharded:
        yield sharded


def build_shards(client: Client, args: argparse.Namespace) -> ShardedIndex:
    """From vector files, which the workers read, or from standard input, which they cannot."""
    if str(args.source) == "-":
        vectors, ids, names, _ = items = read_source(args)
        source, attributes, payloads, options = vectors, items.attributes, items.payloads, None
        metadata = table_record(items._found)
    else:
        refuse_one_picture(args)
        source, attributes, options, metadata = args.sources, None, read_options(args), None
        payloads = None
        ids = read_ids(args.ids) if args.ids else None
        names = read_names(args.names, encoding=args.encoding) if args.names else None
    with progress_bar("building") as progress:
        return ShardedIndex.build(
            client,
            args.index,
            source,
            ids,
            names,
            attributes=attributes,
            payloads=payloads,
            shards=args.shards,
            options=options,
            metadata=metadata,
            progress=progress,
        )
