"""What holds for every reader: no data is passed over, and no name or value is altered."""

import io
import zipfile

import h5py
import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from safetensors.numpy import save

from rtree_engine.readers import read_ids, read_names
from tests.readers.test_binary_formats import DATA, FILES, saved
from tests.readers.test_records import ipc, lines

EVERY = {
    **FILES,
    "a.safetensors": save({"vectors": DATA}),
    "file.arrow": ipc(pa.ipc.new_file, {"v": DATA.tolist()}),
    "stream.arrow": ipc(pa.ipc.new_stream, {"v": DATA.tolist()}),
    "a.jsonl": lines(*({"v": row} for row in DATA.tolist())).encode(),
}


@pytest.mark.parametrize("name", EVERY)
def test_a_file_written_twice_is_read_twice_or_refused(read, name):
    try:
        vectors = read(EVERY[name] * 2, name).vectors
    except ValueError:
        assert not name.endswith((".npy", "vecs", ".jsonl"))
    else:
        assert vectors == DATA.tolist() * 2


@pytest.mark.parametrize("name", EVERY)
def test_other_bytes_at_the_end_are_refused(read, name):
    with pytest.raises(ValueError, match=name):
        read(EVERY[name] + b"some other data", name)


def appended(*arrays):
    return b"".join(saved(np.save, array) for array in arrays)


def test_arrays_saved_one_after_another(read, tmp_path):
    items = read(appended(DATA[:7].astype("u1"), DATA[:0], np.asfortranarray(DATA[7:] + 0.5)))
    assert items.vectors == [*DATA[:7].tolist(), *(DATA[7:] + 0.5).tolist()]
    assert "3 arrays" in items.notes
    assert read(appended(*DATA)).vectors == DATA.tolist()
    with pytest.raises(ValueError, match=r"number 2 is .* shape \(50,\)"):
        read(appended(DATA, np.arange(50)))
    (tmp_path / "ids.npy").write_bytes(appended([5, 6], [7]))
    (tmp_path / "names.npy").write_bytes(appended(["a", "b"], ["longer"]))
    with pytest.warns(UserWarning, match="2 arrays"):
        assert read_ids(tmp_path / "ids.npy").tolist() == [5, 6, 7]
        assert read_names(tmp_path / "names.npy", 3) == ["a", "b", "longer"]


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_an_archive_s_member_is_read_to_its_end_and_no_further(read):
    def archive(*members):
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as file:
            for name, content in members:
                file.writestr(name, content)
        return buffer.getvalue()

    assert read(archive(("v.npy", appended(DATA, DATA)))).vectors == DATA.tolist() * 2
    with pytest.raises(ValueError, match="cut short"):
        read(archive(("v.npy", appended(DATA)[:-8]), ("notes.txt", "x" * 99)))
    with pytest.raises(ValueError, match="of one name"):
        read(archive(*[("v.npy", appended(DATA))] * 2))


def test_bfloat16_that_numpy_saved(read):
    items = read(saved(np.save, DATA.astype(ml_dtypes.bfloat16)))
    assert items.vectors == DATA.tolist() and "bfloat16" in items.notes


@pytest.mark.parametrize("offset", [0, 4])
def test_hdf5_numbers_that_do_not_fill_their_bytes(read, tmp_path, offset):
    kind = h5py.h5t.STD_I16LE.copy()
    kind.set_precision(12)
    kind.set_offset(offset)
    with h5py.File(tmp_path / "a.h5", "w", libver="latest") as file:
        space = h5py.h5s.create_simple(DATA.shape)
        h5py.Dataset(h5py.h5d.create(file.id, b"train", kind, space))[...] = DATA - 128
    assert read(None, "a.h5").vectors == (DATA - 128).tolist()


NAMES = ["plain", " lead", "trail ", "\xa0x\u3000", "'=1", "'-", "007", "NA", "```py", "#1", 'a"b,']
TABLE = {"name": NAMES, "v": [str([i, 0.5]) for i in range(len(NAMES))]}


@pytest.mark.parametrize(
    "content",
    [
        pd.DataFrame(TABLE).to_csv(index=False),
        pd.DataFrame(TABLE).to_csv(index=False, sep="\t"),
        pl.DataFrame(TABLE).write_csv(quote_style="always"),
    ],
    ids=["pandas", "pandas with tabs", "Polars"],
)
def test_names_in_a_table_are_kept_as_written(read, content):
    items = read(content)
    assert items.names == NAMES and "kept the blanks around the name ' lead'" in items.notes


@pytest.mark.parametrize("name", ["names.txt", "names.csv"])
def test_names_in_a_list_are_kept_as_written(tmp_path, name):
    table = pd.DataFrame(TABLE).to_csv(index=False)
    (tmp_path / name).write_text(table if "csv" in name else "\n".join(NAMES), "utf-8")
    with pytest.warns(UserWarning, match="kept the blanks"):
        assert read_names(tmp_path / name, len(NAMES)) == NAMES


@pytest.mark.parametrize("rows", [["1,2, a", "3,4, b c"], ["1,2,a  ", "3,4,b c", "5,6,a  "]])
def test_blanks_that_only_lay_the_names_out_are_dropped(read, rows):
    assert read("\n".join(["x,y,name", *rows])).names[:2] == ["a", "b c"]


def test_a_comment_that_could_be_a_row_is_told(read):
    assert "row 3 for a comment" in read("name,x,y\na,1,2\n#b,3\nc,5,6\n").notes
