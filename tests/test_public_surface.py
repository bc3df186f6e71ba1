"""Every public name, signature, flag and route is pinned, since each is kept for good.

After adding one, append its line: `python -m tests.test_public_surface` prints them all.
"""

import argparse
import importlib
import inspect
import re
from pathlib import Path

from rtree_engine.cli import _make_parser

TESTS = Path(__file__).parent
# Classes that users are given, and never construct.
HANDED_OUT = [
    f"rtree_engine.{name}"
    for name in (
        "Session",
        "Transaction",
        "shapes.ShapeIndex",
        "search.FeedbackSearch",
        "distributed.ShardedSession",
        "feedback.Posterior",
    )
]
PUBLIC_MODULES = ["errors", "index", "langchain", "regions", "session", "sklearn", "transaction"]
PACKAGES = [
    "",
    ".feedback",
    ".search",
    ".shapes",
    ".pictures",
    ".readers",
    ".web",
    ".cli",
    ".distributed",
    ".sklearn",
    ".langchain",
]


def signature_of(function):
    try:
        signature = inspect.signature(function)
    except ValueError:
        return "()"
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in signature.parameters.items()
        if name != "self"
    ]
    return str(inspect.Signature(parameters))


def public_objects():
    for suffix in PACKAGES:
        package = importlib.import_module("rtree_engine" + suffix)
        for name in package.__all__:
            value = getattr(package, name)
            yield f"{package.__name__}.{name}", value
            if inspect.isclass(value):
                ours = [kind for kind in value.__mro__ if kind.__module__.startswith("rtree_")]
                for member in {key for kind in ours for key in vars(kind) if key[0] != "_"}:
                    yield f"{package.__name__}.{name}.{member}", getattr(value, member)


def python_lines():
    for name, value in public_objects():
        if name.rpartition(".")[2].isupper():
            yield from (f"{name} has {item}" for item in value)
        else:
            yield name + (signature_of(value) if callable(value) and name not in HANDED_OUT else "")


def command_lines(parser, words="rtree-engine"):
    positional = [action for action in parser._actions if not action.option_strings]
    yield " ".join([words, *(str(action.metavar or action.dest) for action in positional)])
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                yield from command_lines(command, f"{words} {name}")
        elif action.dest != "help":
            yield from (f"{words} {flag}" for flag in action.option_strings)


def surface():
    # tests/web/test_documented_routes.py holds this table equal to the server's routes.
    manual = (TESTS.parent / "docs" / "reference" / "routes.md").read_text()
    routes = re.findall(r"^\| `(\w+ /api/\S+)`", manual, re.MULTILINE)
    return [*sorted(python_lines()), *sorted(command_lines(_make_parser())), *sorted(routes)]


def is_extended_by(old, new):
    """Whether signature `new` is `old` with optional arguments added at its end.

    An argument that was required may have become optional.
    """
    if new.partition("(")[0] != old.partition("(")[0]:
        return False
    for required in re.findall(r"(?<=[( ])\w+(?=[,)])", old):
        new = re.sub(rf"(?<=[( ]){required}=None", required, new)
    if not (old.endswith(")") and new.startswith(old[:-1]) and new.endswith(")")):
        return False
    added = new[len(old) - 1 : -1]
    return re.fullmatch(r"(?:(?:, |^)(?:\*|\w+=(?:\([^)]*\)|[^,]+)))*", added) is not None


def test_the_surface_is_the_pinned_one():
    pinned, present = set((TESTS / "public_surface.txt").read_text().splitlines()), set(surface())
    gone = [old for old in pinned - present if not any(is_extended_by(old, new) for new in present)]
    assert sorted(gone) == [], "these were promised, and are gone or changed"
    assert sorted(present - pinned) == [], "these are new: make them private, or pin them"


def test_everything_public_has_a_docstring():
    described = (inspect.isclass, inspect.isroutine, lambda value: isinstance(value, property))
    bare = [
        name
        for name, value in public_objects()
        if any(test(value) for test in described) and not inspect.getdoc(value)
    ]
    assert bare == []


def test_no_module_is_public_by_accident():
    package = TESTS.parent / "rtree_engine"
    parts = [path.relative_to(package).with_suffix("").parts for path in package.rglob("*.py*")]
    visible = {part for part in parts if not any(name.startswith("_") for name in part)}
    assert visible <= {(name,) for name in PUBLIC_MODULES}


if __name__ == "__main__":
    print(*surface(), sep="\n")
