"""The answer to `rtree-engine shapes query`."""

import argparse
import shlex
from dataclasses import asdict

from rtree_engine.cli._output import print_json, print_table, warn
from rtree_engine.shapes import Hit


def print_hits(hits: list[Hit], args: argparse.Namespace) -> None:
    """Print the hits, and say on standard error if none of them is a good match."""
    if args.json:
        print_json([{**asdict(hit), "outline": hit.outline.round(2)} for hit in hits])
    elif hits:
        header = ["distance", "prototype", "peak", "x", "y", "angle", "scale", "match", "picture"]
        print_table(header, map(_row, hits))
    if all(hit.weak for hit in hits):
        reason = "these matches are all weak" if hits else "no object is indexed"
        command = ["rtree-engine", "shapes", "add", args.index, "--prototypes", args.outline]
        command += ["--image", args.image] if args.image else []
        advice = f"look for it with: {shlex.join(map(str, command))}"
        warn(f"found nothing like this outline: {reason}; {advice}")


def _row(hit: Hit) -> list[object]:
    return [
        *(round(hit.distance, 4), hit.prototype, round(hit.peak, 2)),
        *(round(value) for value in (*hit.position, hit.angle, hit.scale)),
        "weak" if hit.weak else "good",
        hit.image,
    ]
