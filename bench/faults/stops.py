"""Stopping a writer at each system call in turn, by a kill or by an error. Needs the shim."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from bench.faults.children import in_child
from bench.faults.model import Model
from bench.faults.outcome import Outcome, evenly
from bench.faults.shim import Event, Fault, Log, acknowledged, memory_folder
from bench.faults.trials import Trial, insert, require, trials
from rtree_engine import Index, Session

#: LMDB's commit. Most can go wrong there, so some stops at it are in every share.
_META_WRITE = "synced write"
_WRITES = ("write", _META_WRITE)
_CHANGES = (*_WRITES, "create", "mkdir", "extend", "own", "rename", "unlink", "sync")


def _open(trial: Trial) -> tuple[Index | None, Session | None]:
    index = Index.open(trial.path) if trial.start else None
    return index, None if index is None else index.session()


def run_writer(
    trial: Trial, log: Log, fault: Fault = Fault.NONE, call: int = -1, *, go_on: bool = False
) -> None:
    """Open, operate and close, in a child. With `go_on`, an insert follows the operation."""

    def write() -> None:
        log.watch(fault, call)
        index, session = _open(trial)
        with trial.operate(index) as index:
            log.acknowledge()
            if go_on:
                if session is not None:
                    session.close()  # so that the insert reuses pages
                insert(index, trial.rng(2))
                log.acknowledge()

    try:
        in_child(write)
        ending = "no signal"
    except ChildProcessError as error:
        ending = str(error)
    require(ending == ("SIGKILL" if fault else "no signal"), f"the writer ended by {ending}")


@contextmanager
def _fresh_start(trial: Trial, held: bool) -> Iterator[Index | None]:
    """With `held`, this process has the index open, and a session that must not change."""
    trial.reset()
    if not held:
        yield None
        return
    with Index.open(trial.path) as bystander, bystander.session() as session:
        with Index.open(trial.path) as index:
            yield index
        require(Model.of(session) == trial.states[0], "an open session changed")


def calls_of(trial: Trial, held: bool) -> list[Event]:
    log = Log(trial.folder)
    with _fresh_start(trial, held):
        run_writer(trial, log)
    return [event for event in log.events() if event.call != "acknowledge"]


def _settings(seed: int, only: str) -> Iterator[tuple[Trial, bool, list[Event]]]:
    with memory_folder() as folder:
        for trial in trials(folder, seed, only):
            for held in (False, True) if trial.start else (False,):
                yield trial, held, calls_of(trial, held)


def kills(seed: int, share: float = 1, only: str = "") -> Outcome:
    """Kill before each call, after each that changes something, and amid each long write."""
    outcome, chosen = Outcome(), evenly(share, np.random.default_rng(seed).random())
    for trial, held, calls in _settings(seed, only):
        for call, event in enumerate(calls):
            faults = [Fault.KILL_BEFORE] + [Fault.KILL_AFTER] * (event.call in _CHANGES)
            faults += [Fault.KILL_MIDWAY] * (event.call in _WRITES and len(event.data) >= 8192)
            for fault in faults:
                unannounced = held and (event.call, fault) == (_META_WRITE, Fault.KILL_AFTER)
                if next(chosen) or unannounced:
                    state = f"{held=}, {fault.name} call {call} ({event.call} {event.path.name})"
                    with outcome.trying(trial, state), _fresh_start(trial, held) as index:
                        run_writer(trial, log := Log(trial.folder), fault, call)
                        trial.require_sound(trial.states[acknowledged(log.events()) : 2], index)
    return outcome


def errors(seed: int, share: float = 1, only: str = "") -> Outcome:
    """Fail each call that can fail: alone, and with all that follow; writes also after landing."""
    outcome, chosen = Outcome(), evenly(share, np.random.default_rng(seed).random())
    for trial, held, calls in _settings(seed, only):
        for call, event in enumerate(calls):
            if event.call not in (*_CHANGES, "open"):
                continue
            cases = [(Fault.FAIL_ONCE, errno.EIO), (Fault.FAIL_ONWARD, errno.ENOSPC)]
            cases += [(Fault.LAND_AND_FAIL_ONWARD, errno.EIO)] * (event.call in _WRITES)
            for fault, error in cases:
                if next(chosen) or (event.call, trial.operation) == (_META_WRITE, "insert"):
                    state = f"{held=}, {fault.name} {errno.errorcode[error]} at call {call}"
                    with outcome.trying(trial, state), _fresh_start(trial, held):
                        in_child(partial(_fail_and_go_on, trial, fault, call, error))
    return outcome


def _fail_and_go_on(trial: Trial, fault: Fault, call: int, error: int) -> None:
    log, index, session = Log(trial.folder), None, None
    before, after = trial.states[:2]
    log.watch(fault, call, error)
    try:
        index, session = _open(trial)
        index, allowed = trial.operate(index), [after]
    except OSError as raised:
        require(raised.errno == error, f"the error is reported as {raised!r}")
        # A new index may be in place when opening it fails, and a meta page when its sync does.
        may_land = not trial.start or fault is Fault.LAND_AND_FAIL_ONWARD
        allowed = [before, after] if may_land else [before]
    if index is not None:
        require(Model.of(index) in allowed, "the handle is wrong while the disk is failing")
    log.stop()
    if session is not None and allowed != [before, after]:
        require(Model.of(session) == before, "the writer's own session changed")
    trial.require_sound(allowed, index)
