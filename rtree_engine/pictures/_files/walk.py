"""Finding the picture files under a folder, without Pillow."""

import filecmp
import logging
import os
import stat
import time
import zlib
from collections import deque
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeAlias

from rtree_engine._validate.arguments import PathLike
from rtree_engine.pictures._files import exclusions
from rtree_engine.pictures._files.exclusions import Patterns, composed, patterns_under
from rtree_engine.pictures._files.formats import (
    DEVELOPED_NAME,
    RAW_NAME,
    READABLE_NAME,
    UNREADABLE_NAME,
    VIDEO_NAME,
    begins_as_picture,
)
from rtree_engine.pictures._metadata.sidecars import SIDECAR_SUFFIXES, sidecar_names
from rtree_engine.pictures._source import os_reason

OnSkip: TypeAlias = Callable[[str, str], object]


class File(NamedTuple):
    name: str  # relative to `root`
    path: str  # with no link in its folder part, so the same whichever way the file is reached
    size: int
    mtime_ns: int
    root: str  # the folder walked
    sidecars: int = 0  # changes when a file that holds its captions does


def existing_folder(folder: PathLike) -> Path:
    """The folder's real path."""
    name = os.fsdecode(folder)
    os.scandir(name).close()  # raises if it is missing, is a file or is not ours to read
    return Path(os.path.realpath(name))


def log_skip(name: str, reason: str) -> None:
    logging.getLogger("rtree_engine.pictures").warning("skipped %r: %s", name, reason)


def shot_of(path: str) -> str:
    """What the raw file and the JPEG of one exposure have in common."""
    folder, name = os.path.split(composed(path))
    return os.path.join(folder, os.path.splitext(name)[0].lower())


def picture_of(name: str) -> str:
    """The same for two names that may be one picture's."""
    may_pair = RAW_NAME.search(name) or DEVELOPED_NAME.search(name)
    return shot_of(name) if may_pair else composed(name)


class Walk:
    """The pictures under `root`, by name. Links are followed, and each folder is listed once.

    `only` limits it to these files of the root itself, whatever the patterns. After `seconds`
    it stops, unfinished, as soon as it has found a picture.
    """

    def __init__(
        self,
        root: Path,
        on_skip: OnSkip,
        patterns: Patterns | None = None,
        *,
        only: Collection[str] | None = None,
        seconds: float = float("inf"),
    ) -> None:
        self.root, self.on_skip = root, on_skip
        self.patterns = patterns if patterns and only is None else Patterns()
        self.only = None if only is None else set(map(picture_of, only))
        self.files: list[File] = []
        self.link_targets: set[str] = set()  # folders outside the root that hold its pictures
        self.mounts: list[str] = []  # folders on another file system than their parent's
        self.doubles: set[str] = set()  # paths of files that another file stands for
        self.unreadable: dict[str, str] = {}  # the reasons, by name
        self.videos = 0
        # Plain folders go to the front and links to the back, so a picture gets its plain name.
        self.waiting = deque([("", str(root))])
        self.deadline = time.monotonic() + seconds
        seen = set()
        while self.waiting and not self.is_late(self.files):
            prefix, folder = self.waiting.popleft()
            if folder not in seen:
                seen.add(folder)
                self.list_folder(prefix, folder)
        self.finished = not self.is_late(self.files)
        self.files = self.without_respellings(sorted(self.files))

    def fail(self, name: str, reason: str) -> None:
        """Skip what is wanted but cannot be read."""
        self.unreadable[name] = reason
        self.on_skip(name, reason)

    def is_late(self, found: list[File]) -> bool:
        return bool(found) and time.monotonic() > self.deadline

    def covers(self, name: str) -> bool:
        """Whether the walk was meant to reach the file of this name."""
        return self.only is None or picture_of(name) in self.only

    def list_folder(self, prefix: str, folder: str) -> None:
        try:
            device = os.stat(folder).st_dev
            with os.scandir(folder) as listing:
                entries = {entry.name: entry for entry in listing}
        except OSError as error:
            self.fail(prefix, os_reason(error))
            return
        if prefix and exclusions.is_marked_as_derived(os.path.basename(folder), entries):
            self.on_skip(prefix, exclusions.DERIVED)
            return
        outside, root = not Path(folder).is_relative_to(self.root), str(self.root)
        found: list[File] = []
        for _, entry in sorted(entries.items()):
            name = prefix + entry.name
            if self.is_late(found):
                break
            if self.patterns.match(name) or not self.covers(name):
                continue
            try:
                status = entry.stat()
                if stat.S_ISDIR(status.st_mode):
                    if self.only is None and self.queue(name, entry) and status.st_dev != device:
                        self.mounts.append(name + "/")
                elif self.is_picture(name, entry):
                    mtime_ns = min(status.st_mtime_ns, 2**63 - 1)  # a wrong clock can exceed it
                    found.append(File(name, entry.path, status.st_size, mtime_ns, root))
                    if outside or entry.is_symlink():
                        self.note_target(entry)
            except OSError as error:
                if READABLE_NAME.search(name) or entry.is_symlink():
                    self.fail(name, os_reason(error))
        self.files += with_sidecars(self.without_paired_raws(found), entries)

    def queue(self, name: str, entry: os.DirEntry[str]) -> bool:
        """Have a folder listed later, if it is wanted."""
        parent = os.path.basename(os.path.dirname(entry.path))
        if reason := exclusions.unwanted_folder(parent, entry.name):
            self.on_skip(name + "/", reason)
            return False
        if not entry.is_symlink():
            self.waiting.appendleft((name + "/", entry.path))
        elif self.root.is_relative_to(target := os.path.realpath(entry.path)):
            self.on_skip(name + "/", "a link back to a folder that holds it")
            return False
        else:
            self.waiting.append((name + "/", target))
        return True

    def is_picture(self, name: str, entry: os.DirEntry[str]) -> bool:
        if exclusions.TRASHED_FILE.match(entry.name):
            self.on_skip(name, "deleted, or not yet complete")
            return False
        # macOS keeps a file's attributes in "._NAME", so that name proves nothing.
        if READABLE_NAME.search(entry.name) and not entry.name.startswith("._"):
            if not entry.is_file():
                self.fail(name, "not a regular file")
            return entry.is_file()
        if UNREADABLE_NAME.search(name):
            self.fail(name, "a picture format that is not supported")
            return False
        if entry.is_file() and begins_as_picture(entry.path):
            return True
        if VIDEO_NAME.search(name) and not entry.name.startswith("._"):
            self.videos += 1
        return False

    def note_target(self, entry: os.DirEntry[str]) -> None:
        target = Path(os.path.realpath(entry.path)).parent
        if not target.is_relative_to(self.root):
            self.link_targets.add(str(target))

    def without_paired_raws(self, files: list[File]) -> list[File]:
        """A JPEG or HEIC stands for the raw file of the same name."""
        raws = [file for file in files if RAW_NAME.search(file.name)]
        if not raws:
            return files
        shots = {
            shot_of(file.name) for file in files if file.size and DEVELOPED_NAME.search(file.name)
        }
        self.doubles.update(raw.path for raw in raws if shot_of(raw.name) in shots)
        return [file for file in files if file.path not in self.doubles]

    def without_respellings(self, files: list[File]) -> list[File]:
        """Syncing between systems can leave one file under two Unicode forms of its name."""
        first: dict[str, File] = {}
        for file in files:
            if not file.name.isascii():
                twin = first.setdefault(composed(file.name), file)
                if twin is not file and have_same_bytes(twin, file):
                    self.doubles.add(file.path)
        return [file for file in files if file.path not in self.doubles]


def have_same_bytes(one: File, other: File) -> bool:
    try:
        return filecmp.cmp(one.path, other.path, shallow=False)
    except OSError:
        return False


def with_sidecars(files: list[File], entries: dict[str, os.DirEntry[str]]) -> list[File]:
    """The files of one folder, each with a checksum of its sidecars' sizes and times."""
    states = {}
    for name, entry in entries.items():
        if name.lower().endswith(SIDECAR_SUFFIXES):
            with suppress(OSError):
                states[name] = entry.stat().st_size, entry.stat().st_mtime_ns

    def checksum(file: File) -> int:
        own = [
            states[name] for name in sidecar_names(os.path.basename(file.name)) if name in states
        ]
        return zlib.crc32(repr(own).encode()) if own else 0

    return [file._replace(sidecars=checksum(file)) for file in files] if states else files


def find_pictures(
    folder: PathLike, *, on_skip: OnSkip | None = None, exclude: str | Iterable[str] = ()
) -> list[Path]:
    """Return the files under `folder` that `build_from_folder` would try to read, sorted.

    `on_skip(name, reason)` hears of what is passed over; without it, that is logged.
    `exclude` has shell patterns for files and folders to leave out.
    """
    root = existing_folder(folder)
    walk = Walk(root, on_skip or log_skip, Patterns(patterns_under(root, exclude)))
    return [root / file.name for file in walk.files]
