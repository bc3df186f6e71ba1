"""`upgrade`: move an index of pictures to the model that lets words see them."""

import argparse
from contextlib import closing

from rtree_engine import Index
from rtree_engine.cli._arguments import Commands, add_command, add_index, positive_int
from rtree_engine.cli._failures import unwinding_when_killed
from rtree_engine.cli._inputs import warn_skipped
from rtree_engine.cli._output import counted, print_outcome, progress_bar


def register(commands: Commands) -> None:
    parser = add_command(commands, "upgrade", "let words see an index's pictures; ids are kept")
    add_index(parser)
    add = parser.add_argument
    add("--model", help="a SigLIP model in safetensors: a folder or hub name (default: open's)")
    add("--workers", metavar="N", type=positive_int, help="cores for pictures (default: all)")
    parser.set_defaults(run=_upgrade)


def _upgrade(args: argparse.Namespace) -> None:
    from rtree_engine.pictures._indexing.reading import Reading
    from rtree_engine.pictures._library.home import Options, require_writable, stock_of
    from rtree_engine.pictures._library.upgrade import upgrade

    reading = Reading(args.workers, None, warn_skipped)
    with unwinding_when_killed(), Index.open(args.index) as index:
        require_writable(index)
        with closing(stock_of(index, Options())) as stock:
            model = upgrade(stock, args.model, reading, progress_bar)
        items = len(index)
    print_outcome(
        f"{args.index} now uses {model.title}, with {counted(items, 'picture')}.",
        {"path": args.index, "items": items, "model": model.title},
        as_json=args.json,
    )
