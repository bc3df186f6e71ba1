"""An index's token and port, kept so that its link outlasts a restart."""

import hashlib
import os
import re
import secrets
import stat
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_RECORD = re.compile(rb"([0-9a-f]{48}) ([1-9][0-9]{0,4})\n")


class Address(NamedTuple):
    token: str
    port: int | None


def address_file(index_path: Path) -> Path:
    """Not in the index's folder, which others may be able to read, or be given a copy of."""
    from rtree_engine.pictures._library.home import user_folders

    name = hashlib.sha256(os.fsencode(os.path.realpath(index_path))).hexdigest()[:16]
    return user_folders()[0] / "addresses" / name


def load_address(file: Path) -> Address:
    """A new token, if none is kept or another account could have read or written it."""
    with suppress(OSError):
        status = file.lstat()
        is_private = status.st_uid == os.geteuid() and not status.st_mode & 0o077
        if is_private and stat.S_ISREG(status.st_mode):
            record = _RECORD.fullmatch(file.read_bytes())
            if record and int(record[2]) < 2**16:
                return Address(record[1].decode(), int(record[2]))
    return Address(secrets.token_hex(24), None)


def save_address(file: Path, address: Address) -> None:
    for folder in (file.parent.parent, file.parent):
        folder.mkdir(0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=file.parent) as private:
        draft = Path(private, file.name)
        draft.touch(0o600)
        draft.write_text(f"{address.token} {address.port}\n")
        draft.replace(file)
