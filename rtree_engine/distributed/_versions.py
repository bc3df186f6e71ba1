"""Checking that a cluster can run our tasks. A worker that cannot unpickle one shuts down."""

from collections.abc import Iterable
from typing import Any
from weakref import WeakKeyDictionary

from rtree_engine import __version__

# Sent as text to `eval`, since a function of ours is what the other side may be unable to load.
_VERSION = "__import__('rtree_engine.distributed').__version__"
_SCHEDULER = "the scheduler"
_MOST_NAMED = 5

_checked: WeakKeyDictionary[Any, set[str]] = WeakKeyDictionary()


def require_package(client: Any, workers: Iterable[str] | None = None) -> None:
    """Raise ImportError unless the scheduler and these workers, or all, have this version."""
    passed = _checked.setdefault(client, set())
    answers: dict[str, object] = {}
    if _SCHEDULER not in passed:
        try:
            answers[_SCHEDULER] = client.run_on_scheduler(eval, _VERSION, {})
        except (ImportError, AttributeError) as error:
            answers[_SCHEDULER] = error
    if new := set(client.nthreads() if workers is None else workers) - passed:
        found = client.run(eval, _VERSION, {}, on_error="return")
        # One that has gone meanwhile is for Dask to work around.
        there = sorted(each for each in new & {*found} if not isinstance(found[each], OSError))
        answers |= {f"the worker {each}": found[each] for each in there}
    faults = [f"{who} {_fault(answer)}" for who, answer in answers.items() if answer != __version__]
    if faults:
        more = f"; and {len(faults) - _MOST_NAMED:,} more" * (len(faults) > _MOST_NAMED)
        raise ImportError(
            f"the cluster needs rtree-engine {__version__} on every machine, as this client has: "
            f"{'; '.join(faults[:_MOST_NAMED])}{more}"
        )
    passed.update([_SCHEDULER, *new])


def _fault(answer: object) -> str:
    if isinstance(answer, Exception):
        return f"cannot import the package ({answer})"
    return f"has version {answer}"
