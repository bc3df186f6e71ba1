"""Codes and correction terms have the documented bytes, and `check` notices when they lie."""

import numpy as np
import pytest

from rtree_engine import Index
from tests.engine import raw, raw_codes
from tests.engine.raw_codes import FIRST_CODE_PAGE, FIRST_CORRECTION_PAGE


@pytest.fixture
def vectors(rng):
    return rng.standard_normal((300, 150), np.float32) + 1


@pytest.fixture
def path(build, vectors, each_kernel_set):
    with build(vectors[:200]) as index:
        index.insert(vectors[200:])
        index.delete([299])
        assert index.check() == []
    return index.path


def test_codes_decode_by_the_documented_offsets(path, vectors):
    with raw.opened(path) as file:
        assert file.header["code_dim"] == 160
        mean = np.frombuffer(file.txn.get(b"b")[4:], "<f8")[:150]
        assert np.isnan([raw_codes.terms_of(file, slot)["radius"] for slot in (299, 300)]).all()
        for slot in (0, 17, 150, 298):
            terms = raw_codes.terms_of(file, slot)
            vector = vectors[terms["id"]]
            np.testing.assert_allclose(
                [terms["radius"], terms["along"], terms["length"]],
                np.linalg.norm(
                    [vector - mean, mean * (vector @ mean) / (mean @ mean), vector], axis=1
                ),
                rtol=1e-6,
            )
            direction = raw_codes.rotated(np.pad(vector - mean, (0, 10))[None] / terms["radius"])
            error = np.linalg.norm(direction - raw_codes.code_of(file, slot))
            assert error < terms["error"] < 1.01 * error < 0.15


@pytest.mark.parametrize(
    ("field", "place", "change"),
    [(name, 3, lambda value: value * 0.99 - 1e-3) for name in raw_codes.CORRECTIONS.names[:-1]]
    + [("id", 3, lambda value: value + 1), ("radius", 3, lambda _: np.nan)]
    + [("radius", 299, lambda _: 1)],
)
def test_check_notices_a_wrong_correction_term(path, field, place, change):
    with raw.opened(path) as file:
        page = file.page(FIRST_CORRECTION_PAGE + place // 144)
        column = raw_codes.corrections_in(page)[field]
        column[place % 144] = change(column[place % 144])
        file.put(page)
    with Index.open(path) as index:
        assert "T8" in " ".join(index.check())


def test_check_notices_a_wrong_code_and_a_missing_page(path):
    with raw.opened(path) as file:
        page = file.page(FIRST_CODE_PAGE + 1)
        page.data[64], page.data[65] = page.data[64] ^ 0xFF, page.data[65] ^ 0xFF
        file.put(page)
        file.txn.delete(raw.page_key(FIRST_CODE_PAGE + 3))
    with Index.open(path) as index:
        problems = " ".join(index.check())
    assert "T8" in problems and "is missing" in problems
