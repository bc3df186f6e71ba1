"""The `rtree-engine` command.

A command module has `register(commands)`, which adds its parsers and gives each a `run(args)`
function. `run` returns the exit status, or None for success, and reports a failure by raising.
"""

import argparse
import sys
from collections.abc import Sequence

from rtree_engine import __version__
from rtree_engine.cli import (
    _build,
    _export,
    _find,
    _open,
    _query,
    _rescue,
    _serve,
    _shapes,
    _simulate,
    _update,
    _upgrade,
    _upkeep,
)
from rtree_engine.cli._arguments import Parser
from rtree_engine.cli._cluster import refuse_sharded
from rtree_engine.cli._failures import run_guarded
from rtree_engine.cli._where import refuse_ordering_text

__all__ = ["main"]

_COMMAND_MODULES = (
    _open,
    _build,
    _update,
    _upgrade,
    _export,
    _upkeep,
    _rescue,
    _find,
    _query,
    _simulate,
    _serve,
    _shapes,
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line on `argv` (by default the process's own) and return the exit status."""
    return run_guarded(lambda: _run(sys.argv[1:] if argv is None else argv))


def _run(argv: Sequence[str]) -> int:
    parser = _make_parser()
    if not argv:
        parser.print_help(sys.stderr)
        return 2
    args = parser.parse_args(argv)
    refuse_sharded(args)
    refuse_ordering_text(args)
    return args.run(args) or 0


def _make_parser() -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = Parser(
        prog="rtree-engine",
        description="Exact similarity search and feedback search over an index on disk.",
        epilog="Run 'rtree-engine COMMAND --help' for a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMAND_MODULES:
        module.register(commands)
    return parser
