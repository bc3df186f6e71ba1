"""Exports read back exactly, and appear whole or not at all."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtree_engine import Index, cli
from rtree_engine.readers import export_index, read_vectors

FORMULAS = ["=1+1", "+1", "-2", "@SUM(A1)", "\t=1", "\r=1", " =1", "\uff1d1"]
NAMES = [
    *FORMULAS,
    *["'=1", "''-1", "'plain", "", " padded ", "007", "1e5", "nan", "[1, 2]", "# 1 2 3 4 5 6"],
    *['a,"b";=c\td', "two\r\nlines\n", "```", "x\n```\n\ny", "née 東京 🙂", "\ufeff", "e\u0301"],
]
IDS = np.array([-(2**63), -1, *range(2**53, 2**53 + len(NAMES) - 3), 2**63 - 1])
COMPLETE = ["npz", "csv", "tsv", "parquet", "hdf5"]


def awkward_vectors():
    rng = np.random.default_rng(0)
    vectors = rng.normal(size=(len(IDS), 4)) * 10 ** rng.uniform(-44, 15, (len(IDS), 4))
    vectors = vectors.astype(np.float32)
    vectors[0] = [1e16, -1e16, 0.1, 1e-45]
    # The float32 whose shortest decimal comes back as its neighbour by way of float64.
    vectors[1, 0] = np.uint32(0x15AE43FD).view(np.float32)
    return vectors


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    with Index.build(
        tmp_path_factory.mktemp("export") / "i", awkward_vectors(), IDS, NAMES
    ) as built:
        yield built


@pytest.mark.parametrize("ending", ["", ".gz"])
@pytest.mark.parametrize("format", COMPLETE)
def test_round_trip_is_exact(index, read, tmp_path, format, ending):
    name = f"out.{format}{ending}"
    assert export_index(index, tmp_path / name) == len(IDS)
    back = read(None, name)
    assert (back.ids, back.names, back.notes) == (IDS.tolist(), NAMES, "")
    assert back.vectors == awkward_vectors().tolist()


@pytest.mark.parametrize("format", ["npy", "fvecs"])
def test_bare_formats_say_what_they_drop(index, read, tmp_path, format):
    with pytest.warns(UserWarning, match="no ids or names"):
        export_index(index, tmp_path / f"out.{format}")
    assert read(None, f"out.{format}").vectors == awkward_vectors().tolist()


@pytest.mark.parametrize("format", COMPLETE)
def test_payloads_go_out_and_come_back(tmp_path, format):
    payloads = [None, b"", b"\0\xff", "", -1, "base64:", {"é\ud800\0": [None, 0.1]}, *NAMES]
    payloads.append("long " * 300_000)
    count, file, back = len(payloads), str(tmp_path / f"out.{format}"), str(tmp_path / "back")
    vectors, attributes = np.ones((count, 2)), {"payload": 1}
    with Index.build(tmp_path / "i", vectors, attributes=attributes, payloads=payloads) as index:
        export_index(index, file)
        with pytest.warns(UserWarning, match="no payloads"):
            export_index(index, tmp_path / "out.npy")
    assert cli.main(["build", file, back]) == 0
    with Index.open(back) as index:
        assert index.payloads(range(count)) == payloads and list(index.attribute_types) == [
            "payload"
        ]
        index.delete(range(3, count))
        assert cli.main(["add", back, file, "--replace"]) == 0
        assert index.payloads(range(count)) == payloads


def test_numpy_reads_the_npz(index, tmp_path):
    export_index(index, tmp_path / "out.npz")
    with np.load(tmp_path / "out.npz") as archive:
        assert archive["names"].tolist() == NAMES
        assert np.array_equal(archive["ids"], IDS)
        assert np.array_equal(archive["vectors"], awkward_vectors())


def test_formulas_reach_a_spreadsheet_as_text(index, tmp_path):
    export_index(index, tmp_path / "out.csv")
    with open(tmp_path / "out.csv", newline="", encoding="utf-8-sig") as file:
        cells = [row["name"] for row in csv.DictReader(file)]
    assert cells[: len(FORMULAS)] == [f"'{name}" for name in FORMULAS]


@pytest.mark.parametrize("format", COMPLETE)
def test_undecodable_file_names_survive(read, tmp_path, format):
    names = ["caf\udce9.jpg", "plain.jpg"]
    with Index.build(tmp_path / "i", np.eye(2), names=names) as index:
        export_index(index, tmp_path / f"out.{format}")
    assert read(None, f"out.{format}").names == names


NAME = st.text("'=-\" ,;\t\r\n#1.a\xe9\x1a", min_size=1, max_size=8)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(names=st.lists(NAME, min_size=1, max_size=4), format=st.sampled_from(["csv", "tsv"]))
def test_any_names_round_trip_through_text(tmp_path_factory, names, format):
    folder = tmp_path_factory.mktemp("names")
    with Index.build(folder / "i", np.ones((len(names), 1)), names=names) as index:
        export_index(index, folder / f"out.{format}")
    assert read_vectors(folder / f"out.{format}").names == names


def test_an_existing_file_is_kept_unless_asked(index, tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("mine")
    path.chmod(0o600)
    with pytest.raises(FileExistsError):
        export_index(index, path)
    assert path.read_text() == "mine"
    export_index(index, path, overwrite=True)
    assert read_vectors(path).names == NAMES
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("format", COMPLETE)
def test_an_interrupted_export_leaves_the_old_file_and_nothing_else(index, tmp_path, format):
    def interrupt(done, total):
        raise KeyboardInterrupt

    path = tmp_path / f"out.{format}"
    path.write_text("mine")
    with pytest.raises(KeyboardInterrupt):
        export_index(index, path, overwrite=True, progress=interrupt)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "mine"


def test_the_index_cannot_be_exported_over_itself(index):
    with pytest.raises(ValueError, match="own folder"):
        export_index(index, index.path / "data.mdb", format="npz", overwrite=True)


@pytest.mark.parametrize("format", ["npz", "hdf5"])
def test_a_name_that_the_format_would_cut_is_refused(tmp_path, format):
    with (
        Index.build(tmp_path / "i", np.eye(1), [4], ["a\0"]) as index,
        pytest.raises(ValueError, match="id 4 has a NUL"),
    ):
        export_index(index, tmp_path / f"out.{format}")
