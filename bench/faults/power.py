"""Power losses: the folders that a recorded run could leave, if only what was synced is certain.

A file's unsynced writes may each be dropped, or torn at any 512-byte sectors, and land in any
order. A folder's unsynced changes of name may each be dropped. Needs the shim.
"""

import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bench.faults.outcome import Outcome, evenly
from bench.faults.shim import Event, Log, acknowledged, memory_folder
from bench.faults.stops import run_writer
from bench.faults.trials import Trial, require, trials

SECTOR = 512

#: Each path's bytes, or None for a folder.
Image = dict[Path, bytes | None]


@dataclass
class _File:
    synced: bytearray = field(default_factory=bytearray)
    unsynced: list[tuple[int, bytes]] = field(default_factory=list)

    def sync(self) -> None:
        for offset, data in self.unsynced:
            _put(self.synced, offset, data)
        self.unsynced.clear()

    def remains(self, rng: np.random.Generator, chance: float) -> bytes:
        content, writes = self.synced.copy(), self.unsynced
        if 0 < chance < 1:
            writes = [writes[place] for place in rng.permutation(len(writes))]
        for offset, data in writes:
            torn = 0 < chance < 1 and rng.random() < 0.3
            for start in range(0, len(data), SECTOR) if torn else [0]:
                if rng.random() < chance:
                    _put(content, offset + start, data[start : start + SECTOR] if torn else data)
        return bytes(content)


def _put(content: bytearray, offset: int, data: bytes) -> None:
    content.extend(bytes(max(0, offset - len(content))))
    content[offset : offset + len(data)] = data


_FOLDER = _File()


class Disk:
    """What is certain and what is not, after the events so far."""

    def __init__(self, trial: Trial) -> None:
        self._root = trial.folder
        self._names: dict[Path, _File | None] = {}
        if trial.start:
            start = _File(bytearray(trial.start))
            self._names = {trial.path: _FOLDER, trial.path / "data.mdb": start}
        self._synced_names = dict(self._names)
        self._renamings: list[dict[Path, _File | None]] = []
        self._files: dict[int, _File] = {}

    def apply(self, event: Event) -> None:
        call, path = event.call, event.path
        if call in ("create", "mkdir", "unlink"):
            self._rename({path: {"create": _File(), "mkdir": _FOLDER, "unlink": None}[call]})
        elif call == "rename":
            self._rename({path: None, Path(os.fsdecode(event.data)): self._names[path]})
        if call in ("create", "open"):
            self._files[event.inode] = _FOLDER if path == self._root else self._names[path]
        file = self._files.get(event.inode)
        if call == "sync" and file is _FOLDER:
            for change in [c for c in self._renamings if next(iter(c)).parent == path]:
                self._synced_names |= change
            self._renamings = [c for c in self._renamings if next(iter(c)).parent != path]
        elif call == "sync":
            file.sync()
        elif call == "synced write":
            _put(file.synced, event.offset, event.data)
        elif call in ("write", "extend"):
            file.unsynced.append((event.offset, event.data))

    def _rename(self, change: dict[Path, _File | None]) -> None:
        self._names |= change
        self._renamings.append(change)

    def image(self, rng: np.random.Generator, writes: float, names: float) -> Image:
        """What is left if each unsynced write, and change of name, has this chance of lasting."""
        found = dict(self._synced_names)
        for change in self._renamings:
            if rng.random() < names:
                found |= change
        return {
            path: None if file is _FOLDER else file.remains(rng, writes)
            for path, file in sorted(found.items())
            if file is not None and (path.parent == self._root or found.get(path.parent))
        }


def restore(trial: Trial, image: Image, rng: np.random.Generator) -> None:
    shutil.rmtree(trial.folder)
    trial.folder.mkdir()
    for path, content in image.items():
        if content is None:
            path.mkdir()
        else:
            # LMDB changes its lock file through memory and never syncs it: it may hold anything.
            path.write_bytes(rng.bytes(len(content)) if "lock" in path.name else content)


def _require_complete(trial: Trial, events: list[Event], rng: np.random.Generator) -> None:
    """The log must account for the folder byte for byte, or the shim has missed a call."""
    disk = Disk(trial)
    for event in events:
        disk.apply(event)
    image = disk.image(rng, 1, 1)
    require(set(image) == set(trial.folder.rglob("*")), "the log misses a file")
    data = trial.path / "data.mdb"
    require(image[data] == data.read_bytes(), "the log misses a write")


def _as_it_begins(event: Event) -> list[Event]:
    """A write that syncs itself is as uncertain as any other until it returns."""
    return [event._replace(call="write"), event] if event.call == "synced write" else [event]


def power_losses(seed: int, draws: int, share: float = 1, only: str = "") -> Outcome:
    """Cut the power after each event of an operation and the next insert. No state counts twice.

    Each cut gives four extreme states, in which all or none of the writes and of the names last,
    and `draws` random ones.
    """
    outcome, rng = Outcome(), np.random.default_rng(seed)
    chosen = evenly(share, rng.random())
    with memory_folder() as folder:
        for trial in trials(folder, seed, only):
            trial.reset()
            run_writer(trial, log := Log(trial.folder), go_on=True)
            events = [part for event in log.events() for part in _as_it_begins(event)]
            _require_complete(trial, events, rng)
            disk, seen = Disk(trial), set()
            for cut, event in enumerate(events, 1):
                disk.apply(event)
                if event.call in ("open", "close", "lock", "own", "attempt"):
                    continue
                done = acknowledged(events[:cut])
                for chances in [(0, 0), (0, 1), (1, 0), (1, 1), *rng.random((draws, 2))]:
                    if not next(chosen):
                        continue
                    image = disk.image(rng, *chances)
                    if (mark := hash((done, *image.items()))) not in seen:
                        seen.add(mark)
                        with outcome.trying(trial, f"cut after event {cut} ({event.call})"):
                            restore(trial, image, rng)
                            trial.require_sound(trial.states[done : done + 2])
    return outcome
