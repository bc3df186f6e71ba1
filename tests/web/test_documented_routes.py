"""The routes are public: those that exist are exactly those in the manual."""

import re
from pathlib import Path

from rtree_engine.web._options import Options
from rtree_engine.web._shape_api import ShapeApi
from rtree_engine.web._vector_api import VectorApi

MANUAL = Path(__file__).parents[2] / "docs" / "reference" / "routes.md"


def test_the_manual_lists_every_route_and_no_other(plain, shapes):
    routes = [*VectorApi(plain, Options()).routes(), *ShapeApi(shapes, 1).routes()]
    actual = {
        f"{method} {route.path.format(id='ID', token='TOKEN')}"
        for route in routes
        for method in route.methods - {"HEAD"}
    }
    assert actual == set(re.findall(r"^\| `(\w+ /api/\S+)`", MANUAL.read_text("utf-8"), re.M))
