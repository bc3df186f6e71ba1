"""Counting the states that were tried, and keeping what went wrong."""

import signal
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from bench.faults.trials import Trial

_HANG_SECONDS = 150


def evenly(share: float, phase: float) -> Iterator[bool]:
    """Whether to try each state in turn. Any phase from 0 to 1 gives as many, as evenly spread."""
    while True:
        phase += share
        yield phase >= 1
        phase %= 1


@dataclass
class Outcome:
    states: Counter[str] = field(default_factory=Counter)
    """By operation."""
    failures: list[str] = field(default_factory=list)

    def add(self, other: "Outcome") -> None:
        self.states += other.states
        self.failures += other.failures

    @contextmanager
    def trying(self, trial: Trial, state: str) -> Iterator[None]:
        self.states[trial.operation] += 1
        signal.alarm(_HANG_SECONDS)  # which ends the whole run
        try:
            yield
        except Exception as error:
            self.failures.append(f"{trial}, {state}: {error!r}")
        finally:
            signal.alarm(0)
