"""A seeded share of the crash states in bench/faults, and proof that they notice a missing sync."""

from functools import partial

import lmdb
import numpy as np
import pytest

from bench.faults import power, shim, stops
from bench.faults.children import in_child
from bench.faults.shim import Fault, Log
from bench.faults.trials import OPERATIONS, insert, trials
from bench.settings import Skip
from rtree_engine import Index
from rtree_engine._storage.folder import index_folder
from rtree_engine._storage.transactions import scratch
from tests.seeds import crash_seed

SEED = crash_seed()


@pytest.fixture(scope="module")
def preloaded(tmp_path_factory):
    try:
        return partial(shim.preloaded, shim.compile_shim(tmp_path_factory.mktemp("shim")))
    except Skip as reason:
        pytest.skip(str(reason))


@pytest.mark.parametrize(
    "run",
    [
        partial(stops.kills, seed=SEED, share=0.01),
        partial(stops.errors, seed=SEED + 1, share=0.01),
        partial(power.power_losses, seed=SEED + 2, draws=2, share=0.04),
    ],
    ids=["kills", "errors", "power losses"],
)
def test_nothing_is_lost_or_partial_and_the_next_write_is_sound(preloaded, run):
    outcome = preloaded(run)
    assert outcome.failures == [], f"CRASH_SEED={SEED}"
    assert outcome.states.total() >= 15 and len(outcome.states) >= len(OPERATIONS) // 2


def without_sync(of, operation):
    if of == "scratch file":
        scratch.ScratchFile.finish = scratch.ScratchFile._flush
    elif of == "parent folder":
        index_folder.sync_folder = lambda path: None
    elif of == "folder":
        index_folder.sync = lambda descriptor: None
    else:
        opener = lmdb.Environment
        lmdb.Environment = lambda *arguments, **options: opener(*arguments, **options | {of: False})
    return power.power_losses(seed=0, draws=0, only=f"{operation}, narrow").failures


@pytest.mark.parametrize(
    ("of", "operation"),
    [
        ("sync", "insert"),
        ("metasync", "delete"),
        ("scratch file", "compact"),
        ("folder", "build"),
        ("parent folder", "build"),
    ],
)
def test_with_a_sync_switched_off_a_power_loss_does_harm(preloaded, of, operation):
    assert preloaded(partial(without_sync, of, operation))


def kill_then_write_then_lose_power():
    def write():
        log.watch()
        with Index.open(trial.path) as index:
            insert(index, trial.rng(2))

    with shim.memory_folder() as work:
        trial = next(trials(work, 0, "build"))
        calls = [event.call for event in stops.calls_of(trial, held=False)]
        last_rename = max(number for number, call in enumerate(calls) if call == "rename")
        log, disk, rng = Log(trial.folder), power.Disk(trial), np.random.default_rng(0)
        trial.reset()
        stops.run_writer(trial, log, Fault.KILL_AFTER, last_rename)
        in_child(write)
        for event in log.events():
            disk.apply(event)
        power.restore(trial, disk.image(rng, writes=0, names=0), rng)
        trial.require_sound(trial.states[2:])


def test_a_write_to_a_file_whose_maker_was_killed_before_syncing_its_name_lasts(preloaded):
    preloaded(kill_then_write_then_lose_power)
