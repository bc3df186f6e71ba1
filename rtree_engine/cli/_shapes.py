"""`rtree-engine shapes`: find objects in pictures by their outline."""

import argparse
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from rtree_engine.cli._arguments import Commands, add_command, add_index, add_k, path, positive_int
from rtree_engine.cli._output import (
    counted,
    print_fields,
    print_json,
    print_outcome,
    progress_bar,
    warn,
)
from rtree_engine.cli._shape_hits import print_hits

if TYPE_CHECKING:
    from rtree_engine.shapes import ShapeIndex
    from rtree_engine.shapes._outline import Points

_OUTLINE_FILE = "JSON, .npy, lines of x,y or a picture of an object on a plain backdrop"


def register(commands: Commands) -> None:
    summary = "find objects in pictures by their outline"
    parser = commands.add_parser("shapes", help=summary, description=f"{summary.capitalize()}.")
    actions = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(
        name: str, run: Callable[[argparse.Namespace], None], summary: str
    ) -> argparse.ArgumentParser:
        action = add_command(actions, name, summary)
        action.set_defaults(run=run)
        if run is _build:
            _add_pictures(action, "+")
        add_index(action, "the shape index's folder")
        return action

    build = command("build", _build, "make a shape index of pictures")
    first = build.add_mutually_exclusive_group()
    _add_prototypes(first)
    _add_count(first, "--propose", "without --prototypes, how many to propose")
    build.add_argument("--radii", type=positive_int, help="radii to an outline (default 36)")
    build.add_argument("--threshold", type=float, help="least peak value (default 0.75)")
    build.add_argument(
        "--resolution", type=positive_int, help="longest side as analysed (default 384)"
    )

    add = command("add", _add, "add pictures or prototypes")
    _add_pictures(add, "*")
    _add_prototypes(add)

    remove = command("remove", _remove, "forget pictures and their objects")
    _add_pictures(remove, "+")

    propose = command("propose", _propose, "suggest prototypes by clustering silhouettes")
    _add_count(propose, "--count", "how many at most")
    propose.add_argument("--add", action="store_true", help="add them instead of printing them")

    query = command("query", _query, "list the objects most like an outline")
    query.add_argument("outline", metavar="OUTLINE", type=path, help=_OUTLINE_FILE)
    add_k(query, 10, "how many objects")
    query.add_argument("--image", type=path, help="the picture that was outlined, to add colour")
    query.add_argument(
        "--colour-weight", type=float, default=0.5, help="colour's share, 0 to 1 (default 0.5)"
    )
    query.add_argument(
        "--ranking",
        choices=("outline", "prototype"),
        default="outline",
        help="compare each object's own outline too (the default), or only its prototype",
    )

    refine = command("refine", _refine, "learn which outlines a query was after")
    refine.add_argument("outline", metavar="OUTLINE", type=path, help=_OUTLINE_FILE)
    refine.add_argument(
        "relevant", metavar="RELEVANT", type=path, nargs="+", help="such files, or a query's JSON"
    )

    run = command("run", _run, "work off the queues, as after --defer or an interruption")
    command("status", _status, "count pictures, prototypes, objects and pending work")

    for action in (add, refine):
        action.add_argument(
            "--image", type=path, help="the picture that was traced, to keep that and find copies"
        )
    for action in (build, add, propose, refine):
        action.add_argument("--defer", action="store_true", help="leave the indexing queued")
    for action in (build, add, propose, refine, run):
        action.add_argument("--workers", type=positive_int, help="threads (default: one a core)")
    run.set_defaults(defer=False)


def _add_pictures(parser: argparse.ArgumentParser, how_many: str) -> None:
    parser.add_argument(
        "pictures", metavar="PICTURES", type=path, nargs=how_many, help="files or folders"
    )


def _add_prototypes(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--prototypes",
        metavar="FILE",
        type=path,
        nargs="+",
        default=[],
        help=f"outlines to look for: {_OUTLINE_FILE}",
    )


def _add_count(parser: "argparse._ActionsContainer", flag: str, meaning: str) -> None:
    parser.add_argument(
        flag, metavar="N", type=positive_int, default=15, help=f"{meaning} (default 15)"
    )


def _build(args: argparse.Namespace) -> None:
    from rtree_engine.shapes import ShapeIndex

    outlines = _read_outlines(args.prototypes)
    files = _readable_pictures(args.pictures)
    given = {name: getattr(args, name) for name in ("radii", "threshold", "resolution")}
    settings = {name: value for name, value in given.items() if value is not None}
    with ShapeIndex.create(args.index, **settings) as shapes:
        shapes.add_images(files, on_skip=_skipped)
        for outline in outlines or _proposals(shapes, args.propose):
            shapes.add_prototype(outline)
        _finish(shapes, args)


def _add(args: argparse.Namespace) -> None:
    if not args.pictures and not args.prototypes:
        raise ValueError("give pictures to add, or --prototypes")
    if args.image and not args.prototypes:
        raise ValueError("--image needs --prototypes, the outlines that were traced on it")
    outlines = _read_outlines(args.prototypes)
    files = _readable_pictures(args.pictures)
    with _open(args) as shapes:
        shapes.add_images(files, on_skip=_skipped)
        for outline in outlines:
            shapes.add_prototype(outline, args.image)
        _finish(shapes, args)


def _remove(args: argparse.Namespace) -> None:
    with _open(args) as shapes:
        removed = shapes.remove_images(args.pictures)
    sentence = f"Removed {counted(removed, 'picture')}."
    print_outcome(sentence, {"removed": removed}, as_json=args.json)


def _propose(args: argparse.Namespace) -> None:
    with _open(args, readonly=not args.add) as shapes:
        outlines = _proposals(shapes, args.count)
        if args.add:
            for outline in outlines:
                shapes.add_prototype(outline)
            _finish(shapes, args)
        else:
            print_json([outline.round(4) for outline in outlines])


def _query(args: argparse.Namespace) -> None:
    outline = _read_query(args.outline)
    with _open(args, readonly=True) as shapes:
        hits = shapes.query(
            outline, args.k, args.image, ranking=args.ranking, colour_weight=args.colour_weight
        )
        if pending := shapes.pending:
            warn(f"still to be indexed: {counted(pending, 'picture')}; {_resume_advice(args)}")
    print_hits(hits, args)


def _refine(args: argparse.Namespace) -> None:
    outline, relevant = _read_query(args.outline), _read_outlines(args.relevant)
    with _open(args) as shapes:
        shapes.refine(outline, relevant, args.image)
        _finish(shapes, args)


def _run(args: argparse.Namespace) -> None:
    with _open(args) as shapes:
        _finish(shapes, args)


def _status(args: argparse.Namespace) -> None:
    with _open(args, readonly=True) as shapes:
        _report(shapes, args)


def _open(args: argparse.Namespace, readonly: bool = False) -> "ShapeIndex":
    from rtree_engine.shapes import ShapeIndex

    return ShapeIndex.open(args.index, readonly)


def _readable_pictures(sources: list[Path]) -> list[Path]:
    """Found before the index is touched, so that a mistyped source leaves nothing behind."""
    from rtree_engine.pictures import PictureError, find_pictures, picture_size

    files = []
    for source in sources:
        source.stat()
        for file in find_pictures(source, on_skip=_skipped) if source.is_dir() else [source]:
            try:
                picture_size(file)
                files.append(file)
            except PictureError as error:
                _skipped(str(file), error.reason)
    if sources and not files:
        raise ValueError(f"there are no pictures in {', '.join(map(str, sources))}")
    return files


def _read_outlines(files: list[Path]) -> "list[Points]":
    from rtree_engine.shapes._files import read_outlines

    return [outline for file in files for outline in read_outlines(file)]


def _read_query(file: Path) -> "Points":
    first, *others = _read_outlines([file])
    if others:
        warn(f"{file} holds {counted(1 + len(others), 'outline')}; the query is the first")
    return first


def _proposals(shapes: "ShapeIndex", count: int) -> "list[Points]":
    with progress_bar("Proposing prototypes") as progress:
        outlines = shapes.propose_prototypes(count, progress=progress)
    if not outlines:
        warn("found no new silhouette to propose; 'shapes add --prototypes' takes drawn outlines")
    return outlines


def _finish(shapes: "ShapeIndex", args: argparse.Namespace) -> None:
    if not args.defer:
        try:
            with progress_bar("Indexing") as progress:
                shapes.run_pending(workers=args.workers, progress=progress)
        except KeyboardInterrupt:
            warn(f"nothing is lost; {_resume_advice(args)}")
            raise
    _report(shapes, args)


def _report(shapes: "ShapeIndex", args: argparse.Namespace) -> None:
    pictures = shapes.pictures()
    for picture in pictures:
        if picture.problem:
            _skipped(picture.path, picture.problem)
    fields = {
        "pictures": len(pictures),
        "prototypes": len(shapes.prototypes()),
        "objects": len(shapes),
        "pending": shapes.pending,
        "unreadable": sum(picture.problem is not None for picture in pictures),
    }
    (print_json if args.json else print_fields)(fields)


def _resume_advice(args: argparse.Namespace) -> str:
    return f"go on with: rtree-engine shapes run {shlex.quote(str(args.index))}"


def _skipped(name: str, reason: str) -> None:
    warn(f"skipped {name}: {reason}")
