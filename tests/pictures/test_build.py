import os

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from rtree_engine import Index
from rtree_engine.pictures import (
    _build,
    build_from_folder,
    describe,
    feature_groups,
    find_pictures,
    load_picture,
    picture_path,
)
from tests.pictures.samples import encoded, names_of, png_claiming, stripes, write, write_kinds


@pytest.fixture(scope="module")
def kinds(tmp_path_factory):
    """An index of six kinds of picture, too many for one sample, and its progress reports."""
    home, reports = tmp_path_factory.mktemp("kinds"), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_build, "SAMPLE_SIZE", 20)
        index = build_from_folder(
            write_kinds(home / "photos", each=5),
            home / "index",
            workers=2,
            progress=lambda done, total: reports.append((done, total)),
        )
    with index:
        yield index, reports


def test_ids_follow_names_and_progress_counts_every_file(kinds):
    index, reports = kinds
    assert index.names(range(30)) == sorted(names_of(index))
    assert reports == [(done, 30) for done in range(1, 31)]


def test_describing_a_file_or_its_bytes_gives_the_stored_vector(kinds):
    index, _ = kinds
    with index.session() as session:
        for id, stored in enumerate(index.get(range(30))):
            path = picture_path(index, id)
            source = path.read_bytes() if id % 2 else path
            np.testing.assert_allclose(describe(session, source), stored, atol=1e-5)


@pytest.mark.parametrize(("group", "part", "peers"), [("colour", 0, 10), ("shape", 1, 15)])
def test_a_feature_group_searches_by_that_feature_alone(kinds, group, part, peers):
    index, _ = kinds
    groups = feature_groups(index)
    assert [dim for dims in groups.values() for dim in dims] == list(range(64))
    weights = np.isin(np.arange(64), groups[group]).astype(float)
    found = index.knn(index.get([0])[0], peers, weights=weights).ids
    assert len({name.split("/")[part] for name in index.names(found)}) == 1


def test_an_untidy_folder_is_indexed_with_a_reason_for_each_omission(tmp_path):
    good = ["UPPER.JPG", "no extension", "-rf.png", "new\nline.png", "写真 🙂.png", ".dot.png"]
    good += [os.fsdecode(b"caf\xe9.png"), "album.jpg/inner.png"]
    folder = write(tmp_path / "photos", *good, ".cache/thumb.png")
    load_picture(folder / "-rf.png")  # registers HEIF with Pillow
    contents = {
        "phone.HEIC": encoded(stripes(), "HEIF"),
        "cut.jpg": encoded(stripes(), "JPEG")[:800],
        "empty.png": b"",
        "huge.png": png_claiming(50_000, 50_000),
        "raw.NEF": b"II*\0",
        "notes.txt": b"not a picture",
        "._UPPER.JPG": b"\0\5\x16\7",
    }
    for name, data in contents.items():
        (folder / name).write_bytes(data)
    os.utime(folder / "UPPER.JPG", (0, 10**10))  # past the year 2262
    os.mkfifo(folder / "pipe.jpg")
    os.mkfifo(folder / "other pipe")
    for name, target in {"self.jpg": "self.jpg", "up": "..", "gone.jpg": "nothing"}.items():
        (folder / name).symlink_to(target)
    (folder / "a link").symlink_to("album.jpg")
    (folder / "album.jpg" / "again").symlink_to(".")

    skipped = {}
    with build_from_folder(
        folder, tmp_path / "index", descriptors="target-paper", on_skip=skipped.__setitem__
    ) as index:
        assert index.dim == 37
        assert names_of(index) == sorted([*good, "phone.HEIC"])
        assert all(picture_path(index, id).is_file() for id in index.select())
    reasons = {
        ".cache/": "hidden",
        "cut.jpg": "truncated",
        "empty.png": "empty",
        "gone.jpg": "no such file",
        "huge.png": "too large",
        "pipe.jpg": "not a regular file",
        "raw.NEF": "not supported",
        "self.jpg": "symbolic links",
        "up/": "link back",
    }
    assert skipped.keys() == reasons.keys()
    assert all(reasons[name] in skipped[name] for name in reasons), skipped


def test_skips_are_logged_when_nobody_asks_for_them(tmp_path, caplog):
    (write(tmp_path, "a.png") / "new.jxl").touch()
    assert [path.name for path in find_pictures(tmp_path)] == ["a.png"]
    assert "new.jxl" in caplog.text


def test_a_folder_with_nothing_readable_makes_no_index(tmp_path):
    (tmp_path / "bad.jpg").write_text("words")
    with pytest.raises(ValueError, match="no readable picture"):
        build_from_folder(tmp_path, tmp_path / "index")
    assert not (tmp_path / "index").exists()


def test_mistakes_are_refused_before_any_picture_is_read(tmp_path):
    folder = write(tmp_path / "photos", "a.png")
    Index.create(tmp_path / "taken", 2).close()
    for error, source, name, options in [
        (FileExistsError, folder, "taken", {}),
        (FileNotFoundError, tmp_path / "absent", "index", {}),
        (NotADirectoryError, folder / "a.png", "index", {}),
        (ValueError, folder, "index", {"workers": 0}),
        (ValueError, folder, "index", {"descriptors": "sift"}),
    ]:
        with pytest.raises(error):
            build_from_folder(source, tmp_path / name, progress=pytest.fail, **options)


def test_the_fit_factorises_on_one_thread(tmp_path, monkeypatch):
    threads, qr = set(), np.linalg.qr

    def watched(matrix):
        threads.update(lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas")
        return qr(matrix)

    monkeypatch.setattr(np.linalg, "qr", watched)
    folder = write_kinds(tmp_path / "photos", each=1)
    with threadpool_limits(2, "blas"):
        build_from_folder(folder, tmp_path / "index", descriptors="layout", workers=1).close()
    assert threads <= {1}  # empty with a BLAS that cannot be limited
