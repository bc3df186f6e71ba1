"""Damaged pages with valid checksums may raise, but never crash or loop.

`make fuzz` runs this under AddressSanitizer. FUZZ_ROUNDS and FUZZ_SEED lengthen and vary it.
"""

import faulthandler
import os
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from rtree_engine import Attr, Ball, Box, Cell, CorruptIndexError, IdIn, IdNotIn, Index
from rtree_engine._simd import kernels
from tests.engine import raw, values

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 25))
SEED = int(os.environ.get("FUZZ_SEED", 0))
SECONDS_THAT_MEAN_A_LOOP = 120
NAMES = [f"name {number}" for number in range(700)]


def mutate(file, rng):
    numbers = file.numbers()
    words = [0, 1, 2, 2**31 - 1, 2**31, 2**32 - 1, 0x7FC00000, 0x7F800000, 0xFF7FFFFF]
    words += rng.choice(numbers, 6).tolist()
    if rng.random() < 0.15:
        field = rng.choice(raw.HEADER.names[2:])
        if field == "statistics":
            file.header[field] = rng.choice([0, -1, 1e-40, 3e38, np.inf, np.nan], 12)
            return file.put_header()
        nearby = int(file.header[field]) + int(rng.integers(-2, 3))
        file.header[field] = rng.choice([nearby, rng.choice(words)]) % 2**32
        return file.put_header()
    popular = [file.header["root"], file.header["id_root"], file.header["free_slot_page"]]
    popular.append(file.header["value_root"])
    page = file.page(rng.choice([*rng.choice(numbers, 6), *filter(None, popular)]))
    cells = np.frombuffer(page.data, "<u4")
    # Most of a small node's page is padding, so aim at the words that are in use.
    used = np.flatnonzero(cells)
    for _ in range(rng.choice([1, 1, 3, 30])):
        place = rng.choice([2, 3, rng.choice(used), rng.choice(used[-8:]), rng.integers(1018)])
        cells[place] = rng.choice(
            [
                rng.choice(words),
                cells[place] ^ np.uint32(1 << rng.integers(32)),
                cells[rng.choice(used)],
                (int(cells[place]) + rng.choice([-1, 1, -65536, 65536])) % 2**32,
            ]
        )
    return file.put(page)


def exercise(index, vectors):
    """Runs every operation, and returns how many reported the damage."""
    point, ids = vectors[0], np.arange(len(vectors))
    regions = [None, Cell(point, vectors[1:3]) & IdNotIn([4]), IdIn(ids[:9]), IdIn(ids[::2])]
    regions += [Ball(point, 9) & IdNotIn([3]), Box(point - 1, point + 1)]
    regions += [Attr("year") == 2000, Attr("tags").has("a") | IdIn([7]), ~(Attr("folder") > "a")]
    regions += [(Attr("year") > 0) & Attr("folder").startswith("long") | ~Ball(point, 1)]
    session = index.session()
    operations = [
        operation
        for view, region in zip([index, session] * 5, regions, strict=True)
        for operation in (
            lambda view=view, region=region: view.knn(vectors[:40], 5, region),
            lambda view=view, region=region: view.knn_multi(vectors[:2], 999, region, "l1"),
            lambda view=view, region=region: view.sample(3, region, seed=1),
            lambda view=view, region=region: view.select(region),
            lambda view=view, region=region: view.select_ranks(region),
        )
    ]
    operations += [
        lambda: (index.get(ids[50:]), index.names(ids[50:]), index.ranks_of(ids[50:])),
        lambda: (index.attributes(ids[50:]), index.find(NAMES[50:99])),
        lambda: (index.payloads(ids[50:]), NAMES[60] in index),
        lambda: index.set_attributes(ids[50:60], [{"count": 0.5}, {"tags": ["a"]}] * 5),
        lambda: (index.delete(where=Attr("year") == 1999), index.drop_attribute("taken")),
        lambda: index.upsert(vectors[60:70], ids[60:70], payloads=[None, bytes(999)] * 5),
        lambda: index.set_attributes(ids[50:70], {"year": 1, "folder": None, "new": 0.5}),
        lambda: (index.upsert(vectors[:9], names=NAMES[:9]), index.delete(names=NAMES[5:15])),
        lambda: list(index.neighbors(vectors[0], metric="cosine")),
        lambda: (index.within(vectors[:2], 0, metric="dot"), index.pairs(0, IdIn(ids[:30]))),
        lambda: index.insert(vectors[:60]),
        lambda: index.upsert(vectors[:60], ids[:60]),
        lambda: index.delete(ids[::2]),
        lambda: index.delete(ids),
        index.compact,
    ]
    reports = bool(index.check())
    for operation in operations:
        try:
            with suppress(KeyError, TypeError, ValueError), np.errstate(all="ignore"):
                operation()
        except CorruptIndexError:
            reports += 1
    return reports


@pytest.mark.parametrize(("dim", "capacity"), [(2, 4), (1, None), (37, None), (64, None), (70, 5)])
def test_damaged_pages_never_crash_or_loop(build, tmp_path, dim, capacity):
    sanitized = b"__asan_" in Path(kernels.__file__).read_bytes()
    assert sanitized == ("libasan" in os.environ.get("LD_PRELOAD", ""))
    rng = np.random.default_rng([SEED, dim])
    vectors = rng.random((700 if dim < 3 else 250, dim), np.float32)
    names = NAMES[: len(vectors)]
    payloads = values.random_payloads(rng, len(vectors))
    options = {"attribute_types": {"score": float}, "unique_names": True, "node_capacity": capacity}
    with build(
        vectors, names=names, attributes={"count": 1}, payloads=payloads, **options
    ) as sound:
        sound.set_attributes(range(150), values.random_columns(rng, 150, values.CHOICES))
        sound.delete(range(10, 40))
    noticed = 0
    for _ in range(ROUNDS):
        copy = shutil.copytree(sound.path, tmp_path / "copy")
        with raw.opened(copy) as file:
            mutate(file, rng)
        faulthandler.dump_traceback_later(SECONDS_THAT_MEAN_A_LOOP, exit=True, file=2)
        try:
            with Index.open(copy, pool_pages=int(rng.choice([2, 500]))) as index:
                noticed += exercise(index, vectors) > 0
        except CorruptIndexError:
            noticed += 1
        finally:
            faulthandler.cancel_dump_traceback_later()
        shutil.rmtree(copy)
    assert noticed > ROUNDS // 3, "the mutations are not reaching anything that is read"
