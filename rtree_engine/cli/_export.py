"""`export`: every item of an index, into a file."""

import argparse

from rtree_engine import Index
from rtree_engine.cli._arguments import Commands, add_command, add_index, path
from rtree_engine.cli._failures import unwinding_when_killed
from rtree_engine.cli._output import counted, print_outcome, progress_bar
from rtree_engine.readers import export_index


def register(commands: Commands) -> None:
    parser = add_command(commands, "export", "write every item, whole, to a file")
    add_index(parser)
    parser.add_argument(
        "file",
        metavar="FILE",
        type=path,
        help="the file to write, gzipped if it ends in .gz, or - for standard output",
    )
    parser.add_argument(
        "--format", help="npz, csv, tsv, parquet, hdf5, npy or fvecs (default: FILE's extension)"
    )
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")
    parser.set_defaults(run=_export)


@unwinding_when_killed()
def _export(args: argparse.Namespace) -> None:
    to_stdout = str(args.file) in ("-", "/dev/stdout")
    if to_stdout and args.json:
        raise ValueError("--json and the export cannot both go to standard output")
    with Index.open(args.index, readonly=True) as index, progress_bar("exporting") as progress:
        count = export_index(
            index,
            "-" if to_stdout else args.file,
            format=args.format,
            overwrite=args.force,
            progress=progress,
        )
    if not to_stdout:
        print_outcome(
            f"Wrote {counted(count, 'item')} to {args.file}.",
            {"path": args.file, "items": count},
            as_json=args.json,
        )
