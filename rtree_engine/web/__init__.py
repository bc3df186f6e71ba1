"""The search page: feedback search, or search by outline, in a browser. Needs the `web` extra."""

from rtree_engine._support.extras import needs_extra

with needs_extra("web", "The search page"):
    from rtree_engine.web._server import Server

__all__ = ["Server"]
