"""Raising an exception at each Python call and line of an action in turn."""

import fcntl
import os
import sys
from collections import Counter
from pathlib import Path

import rtree_engine

PACKAGE = str(Path(rtree_engine.__file__).parent)
#: A line in a loop is tried on its first pass, and on so many in all. `make soak` raises it.
PASSES = int(os.environ.get("INTERRUPT_PASSES", "1"))


class Interrupt(BaseException):
    """As KeyboardInterrupt, which would stop pytest."""


def _traced(action, at_point):
    """Call `at_point` at each call and line in the package, and each call that it makes."""

    def trace(frame, event, argument):
        ours = frame.f_code.co_filename.startswith(PACKAGE)
        caller = frame.f_back
        if event in ("call", "line") and (
            ours or (caller and caller.f_code.co_filename.startswith(PACKAGE))
        ):
            at_point((frame.f_code, frame.f_lasti, event, caller.f_code, caller.f_lasti))
        return trace if ours else None

    sys.settrace(trace)
    try:
        action()
    finally:
        sys.settrace(None)


def sweep(action, check):
    """Run `action` once for each point, with an exception there, and `check` while it is kept."""
    action()  # so that imports and caches are behind it
    check()
    points = Counter()
    _traced(action, lambda point: points.update([point]))
    check()
    raised, hook = 0, sys.unraisablehook
    # One that is raised in a generator's clean-up, as it is dropped, is only reported.
    sys.unraisablehook = lambda report: report.exc_type is Interrupt or hook(report)
    try:
        for point, count in points.items():
            for passes in range(min(count, PASSES)):
                kept = _interrupted(action, point, passes)
                raised += kept is not None
                try:
                    check()
                except BaseException as error:
                    error.add_note(f"after an exception at {point}")
                    raise
                del kept
    finally:
        sys.unraisablehook = hook
    assert raised > len(points) // 2 > 10
    return raised


def _interrupted(action, point, passes):
    left = [passes]

    def at_point(here):
        if here == point:
            left[0] -= 1
            if left[0] < 0:
                raise Interrupt

    try:
        _traced(action, at_point)
    except Interrupt as error:
        return error
    return None


def assert_unlocked(folder):
    for path in (folder / "write.lock", folder):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        finally:
            os.close(descriptor)
