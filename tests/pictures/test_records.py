import json
import os
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest

from rtree_engine import CorruptIndexError, FormatVersionError
from rtree_engine.pictures import describe, feature_groups, picture_path
from rtree_engine.pictures._descriptors.catalogue import Mix


def test_the_documented_bytes_give_the_stored_vector_and_stamp(index, photos):
    numbers, parts = np.frombuffer(index.metadata["pictures/matrices"], "<f4"), []
    for group in json.loads(index.metadata["pictures/groups"])["groups"]:
        raw = Mix(group["descriptors"]).measure_file(photos / "b.png")
        mean, matrix, numbers = np.split(numbers, [len(raw), len(raw) * (1 + group["dims"])])
        part = (raw - mean) @ matrix.reshape(len(raw), -1)
        parts.append(part * group["radius"] / np.sqrt(part @ part + 0.1))
    assert len(numbers) == 0
    np.testing.assert_allclose(np.concatenate(parts), index.get([1])[0], atol=1e-4)

    status = (photos / "b.png").stat()
    stamp = struct.unpack_from("<qIIqq", index.metadata["pictures/stamps/0"], 32)
    assert stamp == (1, 0, zlib.crc32(b"b.png"), status.st_size, status.st_mtime_ns)


@pytest.mark.parametrize(
    ("key", "old", "new", "error"),
    [
        ("pictures/folders", b'"version": 1', b'"version": 2', FormatVersionError),
        ("pictures/groups", b'"version": 1', b'"version": 2', FormatVersionError),
        ("pictures/groups", b"layout", b"future", FormatVersionError),
        ("pictures/groups", b'"dims": 10', b'"dims": 11', CorruptIndexError),
        ("pictures/folders", b"{", b"[", CorruptIndexError),
    ],
)
def test_newer_and_damaged_records_are_refused(index, key, old, new, error):
    index.metadata[key] = index.metadata[key].replace(old, new)
    with pytest.raises(error):
        describe(index, picture_path(index, 0))


def test_the_records_are_read_without_pillow(index, photos):
    program = """
import sys
sys.modules["PIL"] = sys.modules["pillow_heif"] = None
from rtree_engine import Index, pictures
with Index.open(sys.argv[1]) as index:
    print(pictures.link_folder(index, sys.argv[2]), *pictures.feature_groups(index))
    try:
        pictures.describe(index, pictures.picture_path(index, 0))
    except ModuleNotFoundError as error:
        print(error)
"""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", program, index.path, photos]
    found, advice = subprocess.check_output(command, env=environment, text=True).splitlines()
    assert found.split() == ["4", *feature_groups(index)]
    assert "'pictures' extra" in advice
