"""Whether an outline traced on a photograph is found in its copies, and only there."""

import io
from collections.abc import Callable

import numpy as np
from PIL import Image, ImageOps

from bench import datasets
from bench.experiments._shapes_data import Points
from bench.report import Report
from bench.settings import Settings
from rtree_engine.shapes import _copies
from rtree_engine.shapes._view import load_view

RESOLUTION = 384
MOST_ERROR = 0.03  # of the picture's side, at any vertex


def _scaled(picture: Image.Image, factor: float) -> Image.Image:
    return picture.resize((round(picture.width * factor), round(picture.height * factor)))


# Name: the change, JPEG's quality afterwards, and whether it mirrors.
COPIES: dict[str, tuple[Callable[[Image.Image], Image.Image], int, bool]] = {
    "half the size": (lambda picture: _scaled(picture, 0.5), 75, False),
    "three times the size": (lambda picture: _scaled(picture, 3), 75, False),
    "mirrored": (ImageOps.mirror, 75, True),
    "JPEG quality 20": (lambda picture: picture, 20, False),
    "0.7 of the size, mirrored, quality 40": (lambda p: ImageOps.mirror(_scaled(p, 0.7)), 40, True),
}


def run(settings: Settings) -> Report:
    paths, rng = datasets.corel().paths, np.random.default_rng(0)
    rows = rng.choice(len(paths), settings.pick(quick=2, full=100), replace=False)
    neighbours = settings.pick(quick=2, full=20)
    found, false = dict.fromkeys(COPIES, 0), 0
    for row in rows:
        picture = Image.open(paths[row]).convert("RGB")
        shares, view = _blob(rng), load_view(picture, RESOLUTION)
        tracing = _copies.cut(view.lab, shares * view.lab.shape[1::-1], 0)
        for name, (change, quality, mirrored) in COPIES.items():
            file = io.BytesIO()
            change(picture).save(file, "JPEG", quality=quality)
            lab = load_view(file.getvalue(), RESOLUTION).lab
            if (copy := _copies.find_copy(lab, tracing)) is not None:
                expected = (shares * (-1, 1) + (1, 0))[::-1] if mirrored else shares
                found[name] += bool(
                    np.abs(copy[0] / lab.shape[1::-1] - expected).max() < MOST_ERROR
                )
        for other in (row + 1 + np.arange(neighbours)) % len(paths):
            false += _copies.find_copy(load_view(paths[other], RESOLUTION).lab, tracing) is not None
    report = Report(
        "Copies of traced objects",
        f"A random outline, a fifth to three fifths of the picture across, on each of {len(rows)} "
        f"Corel-5K photographs. It is found if no vertex is off by {MOST_ERROR:.0%} of a side.",
    )
    report.table(
        "Outlines found",
        ["In", "Found", "Of"],
        [
            *([f"a copy: {name}", count, len(rows)] for name, count in found.items()),
            ["other photographs, mostly of the same class", false, neighbours * len(rows)],
        ],
    )
    return report


def _blob(rng: np.random.Generator) -> Points:
    """An outline in shares of a picture's width and height."""
    radius, angles = rng.uniform(0.1, 0.3), np.arange(12) * np.pi / 6
    around = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(0.6, 1, (12, 1))
    return np.asarray(rng.uniform(radius + 0.05, 0.95 - radius, 2) + radius * around)
