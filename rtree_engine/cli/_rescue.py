"""`backup` and `recover`: making a new index from a sound one, or from a damaged one."""

import argparse
from dataclasses import asdict

from rtree_engine import Index, Recovery, recover
from rtree_engine._api.limits import holds_index
from rtree_engine.cli._arguments import Commands, add_command, add_index, path
from rtree_engine.cli._failures import unwinding_when_killed
from rtree_engine.cli._output import counted, print_json, print_outcome, printable, progress_bar

_IDS_SHOWN = 10


def register(commands: Commands) -> None:
    for name, summary, run in (
        ("backup", "copy an index as of one commit, while others read and write it", _backup),
        ("recover", "save what is sound in a damaged index, and say what is lost", _recover),
    ):
        parser = add_command(commands, name, summary)
        add_index(parser)
        parser.add_argument("new", metavar="NEW", type=path, help="the new index's folder")
        parser.set_defaults(run=run)


def _backup(args: argparse.Namespace) -> None:
    with (
        Index.open(args.index, readonly=True) as index,
        unwinding_when_killed(),
        progress_bar("copying") as progress,
    ):
        index.backup(args.new, progress=progress)
        # Hours of a picture model's work. They need no commit in common with the pictures' index.
        for folder in filter(holds_index, index.path.glob("embeddings-*")):
            with Index.open(folder, readonly=True) as embeddings:
                embeddings.backup(args.new / folder.name, progress=progress)
    with Index.open(args.new, readonly=True) as copy:
        items = len(copy)
    print_outcome(
        f"Copied {counted(items, 'item')} from {args.index} to {args.new}.",
        {"path": args.new, "items": items},
        as_json=args.json,
    )


def _recover(args: argparse.Namespace) -> None:
    with unwinding_when_killed(), progress_bar("rebuilding") as progress:
        report = recover(args.index, args.new, progress=progress)
    if args.json:
        print_json({"path": args.new, **asdict(report)})
        return
    print(printable(f"Saved {counted(report.saved, 'item')} from {args.index} to {args.new}."))
    print(*(_losses(report) or ["Nothing was lost."]), sep="\n")


def _losses(report: Recovery) -> list[str]:
    lines = []
    for what, ids in (
        ("Lost", report.lost),
        ("Saved, but perhaps changed or deleted since", report.doubtful),
        ("Saved, but perhaps without a name or attributes", report.incomplete),
    ):
        if len(ids):
            shown = ", ".join(map(str, ids[:_IDS_SHOWN]))
            more = ", ...; --json lists all" * (len(ids) > _IDS_SHOWN)
            lines.append(f"{what}: {counted(len(ids), 'item')} ({shown}{more}).")
    return lines + report.notes
