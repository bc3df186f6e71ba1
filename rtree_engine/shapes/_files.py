"""Outlines from users' files."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from rtree_engine._support.extras import needs_extra
from rtree_engine.shapes._outline import Points, as_outline

_MAX_BYTES = 64 * 2**20
_RESOLUTION = 512


def read_outlines(file: Path) -> list[Points]:
    """The outlines in JSON, a .npy file or lines of x, y; of a picture, its largest silhouette."""
    with file.open("rb") as stream:
        data = stream.read(_MAX_BYTES + 1)
    if not data.startswith(b"\x93NUMPY") and _is_picture(data):
        return [_largest_silhouette(file)]
    try:
        if len(data) > _MAX_BYTES:
            raise ValueError(f"a file of outlines may have at most {_MAX_BYTES:,} bytes")
        return [as_outline(outline) for outline in _parse(data)]
    except (ValueError, TypeError, EOFError, RecursionError) as error:
        raise ValueError(f"{file}: {error}") from error


def _is_picture(data: bytes) -> bool:
    return b"\0" in data[:4096] or data.startswith((b"\x89PNG", b"P2", b"P3", b"P5", b"P6"))


def _parse(data: bytes) -> list[Any]:
    if data.startswith(b"\x93NUMPY"):
        return _each_outline(np.load(io.BytesIO(data)).tolist())
    text = data.decode("utf-8-sig", errors="replace").strip()
    if text.startswith(("[", "{")):
        return _each_outline(json.loads(text))
    rows = [line.split() for line in text.replace(",", " ").splitlines() if line.strip()]
    if rows and all(name.strip('"').isalpha() for name in rows[0]):  # a header
        rows = rows[1:]
    return [[[float(number) for number in row] for row in rows]]


def _each_outline(value: Any) -> list[Any]:
    """One outline or a list of them; a hit, as a query prints it, stands for its outline."""
    if isinstance(value, dict):
        if "outline" not in value:
            raise ValueError('a JSON object needs an "outline"')
        return [value["outline"]]
    first = value[0] if isinstance(value, list) and value else None
    if isinstance(first, dict):
        return [outline for item in value for outline in _each_outline(item)]
    # A list of outlines starts with a list of several points; OpenCV wraps each point alone.
    several = isinstance(first, list) and len(first) > 1 and isinstance(first[0], list)
    return list(value) if several else [value]


def _largest_silhouette(file: Path) -> Points:
    with needs_extra("shapes", "Searching by shape"):
        from rtree_engine.shapes._edges import smooth
        from rtree_engine.shapes._silhouettes import on_backdrop
        from rtree_engine.shapes._view import load_view

    view = load_view(file, _RESOLUTION)
    outlines = on_backdrop(smooth(view.lab))
    if not outlines:
        raise ValueError(f"{file}: found no object on a plain backdrop; give its outline instead")
    return view.to_picture(outlines[0])
