"""Which file system a folder is on, for an unmounted share looks like an empty folder."""

import os
from collections.abc import Iterable


def volume_of(folder: str) -> str | None:
    """The file system's number and where it is mounted; None if the folder is out of reach.

    The device number would not do: that of a network share changes with each mount.
    """
    try:
        mount = os.path.realpath(folder)
        number = os.statvfs(mount).f_fsid
        while not os.path.ismount(mount):
            mount = os.path.dirname(mount)
    except OSError:
        return None
    return f"{number:x} {mount}"


def volumes_under(folder: str, prefixes: Iterable[str]) -> dict[str, str]:
    """The file system of each of these places, which are "" or a subfolder and a slash."""
    found = {prefix: volume_of(os.path.join(folder, prefix)) for prefix in prefixes}
    return {prefix: volume for prefix, volume in found.items() if volume}
