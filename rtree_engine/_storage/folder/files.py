"""Syncing, owning and reserving files, on systems that differ in how."""

import errno
import fcntl
import os
import stat
from functools import partial
from pathlib import Path


def sync(descriptor: int) -> None:
    """On macOS a plain fsync leaves the data in the drive's cache."""
    if hasattr(fcntl, "F_FULLFSYNC"):
        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
        except OSError as error:
            if error.errno not in (errno.ENOTSUP, errno.EINVAL, errno.ENOTTY):
                raise
    os.fsync(descriptor)


def copy_access(model: os.stat_result, descriptor: int) -> None:
    """Give a file another's mode, group and owner, as far as this user may."""
    for change in (
        partial(os.fchmod, descriptor, stat.S_IMODE(model.st_mode)),
        partial(os.fchown, descriptor, -1, model.st_gid),
        partial(os.fchown, descriptor, model.st_uid, -1),
    ):
        try:
            change()
        except OSError as error:
            # EINVAL is for an owner that this container has no number for.
            if error.errno not in (errno.EPERM, errno.EACCES, errno.EINVAL, errno.ENOTSUP):
                raise


def reserve(descriptor: int, size: int, path: Path) -> None:
    """Take the disk space now, where the file system can."""
    try:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(descriptor, 0, size)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise OSError(error.errno, "the disk is full: no room for locks", str(path)) from None
