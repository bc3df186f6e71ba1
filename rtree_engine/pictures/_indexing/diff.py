"""What walks found, set against what an index holds: new, changed, renamed, gone, out of reach."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from rtree_engine.pictures._files.exclusions import Patterns, composed, patterns_under
from rtree_engine.pictures._files.formats import DEVELOPED_NAME, RAW_NAME
from rtree_engine.pictures._files.volumes import volume_of, volumes_under
from rtree_engine.pictures._files.walk import File, Walk, shot_of
from rtree_engine.pictures._indexing.manifest import Manifest
from rtree_engine.pictures._store.locate import ENOUGH_PRESENT, share_present


def patterns_for(manifest: Manifest, root: Path, exclude: str | Iterable[str] | None) -> Patterns:
    """The patterns given, or else those that the folder was last given."""
    number, within = manifest.homes[str(root)]
    if exclude is None:
        return Patterns(manifest.scans[number].exclude, within)
    if not within:
        return Patterns(patterns_under(root, exclude))
    given = [beneath(within, pattern) for pattern in patterns_under(root, exclude)]
    kept = [each for each in manifest.scans[number].exclude if not each.startswith(f"/{within}")]
    return Patterns(kept + given, within)


def beneath(within: str, pattern: str) -> str:
    """A subfolder's pattern as its parent must record it."""
    return f"/{within}{'' if '/' in pattern.rstrip('/') else '**/'}{pattern.lstrip('/')}"


class Diff:
    """It changes nothing until `record` is called."""

    def __init__(self, manifest: Manifest, walks: Sequence[Walk]) -> None:
        self.manifest, self.walks = manifest, walks
        self.files = {file.path: file for walk in reversed(walks) for file in walk.files}
        unseen = {path: id for path, id in manifest.ids.items() if path not in self.files}
        self.renamed = self.find_renamed(unseen) if unseen else {}
        self.gone: list[int] = []  # their files are not there
        self.unwanted: list[int] = []  # a pattern names them, or another file stands for them
        for path, id in unseen.items():
            if id not in self.renamed:
                self.explain(path, id)
        self.displaced = list(self.find_displaced())
        self.unmounted = list(filter(self.is_unmounted, self.displaced))

    def fresh(self) -> list[File]:
        """The files that are new or changed, by name."""
        ids = self.manifest.ids | {file.path: id for id, file in self.renamed.items()}
        return sorted(
            file
            for path, file in self.files.items()
            if path not in ids or not self.manifest.is_current(ids[path], file)
        )

    def find_renamed(self, unseen: dict[str, int]) -> dict[int, File]:
        """Items whose name now has another Unicode form, or is the other of a raw and JPEG pair."""
        doubles = set().union(*(walk.doubles for walk in self.walks))
        spellings = {composed(path): path for path in unseen}
        shots = {shot_of(path): path for path in unseen}
        renamed: dict[int, File] = {}
        for path, file in self.files.items():
            if path in self.manifest.ids:
                continue
            if composed(path) in spellings:
                old = spellings[composed(path)]
                # Where the system itself takes both forms for one file, the old name still works.
                if old in doubles or is_gone(old) or os.path.samefile(old, path):
                    renamed.setdefault(unseen[old], file)
            elif (old := shots.get(shot_of(path), "")) in doubles or (
                RAW_NAME.search(path) and DEVELOPED_NAME.search(old) and is_gone(old)
            ):
                renamed.setdefault(unseen[old], file)
        return renamed

    def explain(self, real_path: str, id: int) -> None:
        path = self.manifest.path_of(id)
        for walk in self.walks:
            prefix = os.path.join(walk.root, "")
            if path.startswith(prefix) and walk.covers(name := path[len(prefix) :]):
                if walk.patterns.match(name) or real_path in walk.doubles:
                    self.unwanted.append(id)
                elif is_gone(path):
                    self.gone.append(id)
                return

    def find_displaced(self) -> Iterable[tuple[int, str]]:
        """The recorded mounts, in or above the roots, where another file system is now."""
        for number, scan in enumerate(self.manifest.scans):
            if scan.path != self.manifest.folders[number].path:
                continue
            for prefix, volume in scan.volumes.items():
                place = Path(scan.path, prefix)
                concerned = any(
                    place.is_relative_to(walk.root) or walk.root.is_relative_to(place)
                    for walk in self.walks
                )
                if concerned and volume_of(str(place)) != volume:
                    yield number, prefix

    def place_of(self, mount: tuple[int, str]) -> str:
        return os.path.join(self.manifest.folders[mount[0]].path, mount[1])

    def gone_from(self, place: str) -> list[int]:
        return [id for id in self.gone if self.manifest.path_of(id).startswith(place)]

    def is_unmounted(self, mount: tuple[int, str]) -> bool:
        """If most of its files are there, it was copied to another disk or mounted anew."""
        number, prefix = mount
        members = [
            (name, stamp)
            for name, stamp in self.manifest.items.values()
            if stamp.folder == number and name.startswith(prefix)
        ]
        folder = self.manifest.folders[number].path
        return bool(members) and share_present(folder, members) < ENOUGH_PRESENT

    def volumes_of(self, walk: Walk) -> dict[str, str]:
        """What to record. A place that lacks its files keeps its record, or stays without one."""
        number, within = self.manifest.homes[str(walk.root)]
        folder, scan = self.manifest.folders[number], self.manifest.scans[number]
        known = {
            prefix: volume
            for prefix, volume in (scan.volumes if scan.path == folder.path else {}).items()
            if (number, prefix) in self.unmounted or (number, prefix) not in self.displaced
        }
        prefixes = {"", *(within + each for each in walk.mounts)}
        if within and volume_of(str(walk.root)) != volume_of(folder.path):
            prefixes.add(within)
        new = [
            each
            for each in sorted(prefixes - known.keys())
            if not self.is_unmounted((number, each))
        ]
        return known | volumes_under(folder.path, new)

    def record(self) -> None:
        """Write the renames, and how and where the folders were found. Needs a transaction."""
        manifest = self.manifest
        for walk in reversed(self.walks):  # so that a folder's patterns outlast its subfolder's
            number, _ = manifest.homes[str(walk.root)]
            folder, scan = manifest.folders[number], manifest.scans[number]
            folder.link_targets = sorted(walk.link_targets.union(folder.link_targets))
            scan.path, scan.volumes = folder.path, self.volumes_of(walk)
            if walk.only is None:
                scan.exclude, scan.whole = walk.patterns.texts, True
        manifest.move(self.renamed)
        manifest.save_folders()


def is_gone(path: str) -> bool:
    """Gone, and not merely out of reach."""
    try:
        os.stat(path)
    except OSError as error:
        return isinstance(error, FileNotFoundError | NotADirectoryError)
    return False
