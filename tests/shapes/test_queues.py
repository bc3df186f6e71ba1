"""The durable queues, the background worker, and the stored records."""

import json
import os
import signal
import struct
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rtree_engine import CorruptIndexError, FormatVersionError, Index
from rtree_engine.pictures import PictureError
from rtree_engine.shapes import ShapeIndex, _worker, is_shape_index
from rtree_engine.shapes._indexing import index_picture
from tests.shapes.drawing import DISC, ELL, SHAPES, STAR, contents, paint, placed, plain, save

# Dies in the middle of the transaction that stores its third picture.
KILLED_WORKER = """
import os, signal, sys
from rtree_engine import Index
from rtree_engine.shapes import ShapeIndex, _worker

def insert_then_die(*arguments, insert=Index.insert, calls=[]):
    calls.append(insert(*arguments))
    if len(calls) == 3:
        os.kill(os.getpid(), signal.SIGKILL)

Index.insert, _worker._COMMIT_SECONDS = insert_then_die, 0
ShapeIndex.open(sys.argv[1]).run_pending()
"""


def fill(shapes, pictures):
    for outline in SHAPES.values():
        shapes.add_prototype(outline)
    shapes.add_images(pictures)


def wait_for(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("the background worker made no progress")


def test_a_killed_worker_loses_nothing_and_resumes(shapes, built, pictures):
    fill(shapes, pictures)
    for done in (2, 4):
        child = subprocess.run([sys.executable, "-c", KILLED_WORKER, shapes.path], check=False)
        assert child.returncode == -signal.SIGKILL
        assert (len(shapes), shapes.pending) == (done, 15 - done)
    reports = []
    shapes.run_pending(progress=lambda *report: reports.append(report))
    assert reports[-1] == (11, 11)
    assert contents(shapes) == contents(built)


def test_queries_go_on_during_background_work(shapes, built, pictures, monkeypatch):
    monkeypatch.setattr(_worker, "_COMMIT_SECONDS", 0.001)
    final = {hit.image: hit.distance for hit in built.query(STAR, 99)}
    for outline in SHAPES.values():
        shapes.add_prototype(outline)
    shapes.start()

    def consistent_count():
        hits = shapes.query(STAR, 99)
        assert all(hit.distance == pytest.approx(final[hit.image], abs=1e-3) for hit in hits)
        return len(hits)

    def watch(expected):
        wait_for(lambda: consistent_count() == expected)

    with ThreadPoolExecutor(2) as pool:
        for count in (5, 15):
            shapes.add_images(list(pictures)[:count])
            list(pool.map(watch, [count, count]))
    shapes.stop()
    assert contents(shapes) == contents(built)


def test_stopping_leaves_the_rest_queued(shapes, built, pictures):
    fill(shapes, pictures)
    shapes.start()
    shapes.start()
    shapes.stop()
    assert len(shapes) + shapes.pending == 15
    shapes.start()
    shapes.run_pending()
    assert contents(shapes) == contents(built)


def test_a_background_failure_is_raised_by_stop(shapes, pictures, monkeypatch, caplog):
    def fail(*_):
        raise OSError("no space left")

    fill(shapes, pictures)
    monkeypatch.setattr(Index, "insert", fail)
    shapes.start()
    wait_for(lambda: shapes.error is not None)
    assert "no space left" in caplog.text
    with pytest.raises(OSError, match="no space left"):
        shapes.stop()
    assert (len(shapes), shapes.pending, shapes.error) == (0, 15, None)


def test_a_program_may_end_while_the_worker_runs(shapes, pictures):
    fill(shapes, pictures)
    program = "import sys, time; from rtree_engine.shapes import ShapeIndex; "
    program += "ShapeIndex.open(sys.argv[1]).start(); time.sleep(0.1)"
    child = subprocess.run([sys.executable, "-c", program, shapes.path], capture_output=True)
    assert (child.returncode, child.stderr) == (0, b"")


def test_changes_during_a_pictures_turn_are_not_lost(shapes, pictures):
    star, _, _, ell, *_ = pictures
    store = shapes._store
    shapes.add_prototype(STAR)
    shapes.add_images([star, ell])
    store.release_prototypes()
    stale = [index_picture(store, number) for number in (0, 1)]
    shapes.remove_images([star])
    shapes.add_prototype(ELL)
    store.release_prototypes()
    store.finish(stale)
    assert (len(shapes), shapes.pending) == (0, 1)
    shapes.run_pending()
    assert [(hit.image, hit.prototype) for hit in shapes.query(ELL)] == [(ell, 1)]


def test_pictures_may_come_before_their_prototypes(shapes, built, pictures):
    shapes.add_images(pictures)
    shapes.run_pending()
    assert (len(shapes), shapes.pending) == (0, 0)
    fill(shapes, [])
    assert shapes.pending == shapes.picture_count == 15
    shapes.run_pending()
    assert contents(shapes) == contents(built)


def test_a_known_file_is_indexed_again_only_when_it_changed(shapes, tmp_path):
    path = os.fsdecode(bytes(tmp_path) + b"/caf\xe9 <b>.png")
    save(path, paint(plain(), placed(STAR, 64, 64, 50)))
    fill(shapes, [path])
    shapes.run_pending()
    assert (shapes.add_images([path, path]), shapes.pending) == ([0, 0], 0)
    save(path, paint(plain(200, 130), placed(DISC, 64, 64, 50)))
    assert (shapes.add_images(tmp_path), shapes.pending) == ([0], 1)
    shapes.run_pending()
    assert [(hit.image, hit.prototype) for hit in shapes.query(DISC)] == [(path, 3)]
    assert shapes.picture(0).width == 200
    assert (shapes.remove_images(tmp_path), shapes.pictures(), len(shapes)) == (1, [], 0)
    with pytest.raises(KeyError, match="no picture with id 0"):
        shapes.objects(0)


def test_bad_files_are_refused_or_skipped(shapes, pictures, tmp_path):
    (tmp_path / "notes.png").write_text("not a picture")
    paths = [next(iter(pictures)), tmp_path / "notes.png", tmp_path / "absent.png"]
    with pytest.raises(PictureError, match=r"notes\.png"):
        shapes.add_images(paths)
    assert shapes.pictures() == []
    skipped = []
    assert shapes.add_images(paths, on_skip=lambda path, _: skipped.append(path)) == [0]
    assert skipped == [str(path) for path in paths[1:]]


def test_a_vanished_file_keeps_its_objects_and_blocks_nothing(shapes, tmp_path):
    path = save(tmp_path / "a.png", paint(plain(), placed(STAR, 64, 64, 50)))
    fill(shapes, [path])
    shapes.run_pending()
    os.rename(path, tmp_path / "away")
    shapes.add_prototype(STAR * (1, 0.5))
    shapes.run_pending()
    assert (len(shapes), shapes.pending) == (1, 0)
    assert "no such file" in shapes.picture(0).problem
    os.rename(tmp_path / "away", path)
    shapes.add_images([path])
    shapes.run_pending()
    assert (len(shapes), shapes.picture(0).problem) == (1, None)


def test_records_read_as_documented(built):
    with Index.open(built.path, readonly=True) as index:
        settings = json.loads(index.metadata["shapes"])
        prototype = index.metadata["shapes/prototype/000000000001"]
        picture = json.loads(index.metadata["shapes/picture/000000000003"])
        outline = np.frombuffer(index.metadata["shapes/outline/000000000192"], "<f4")
        vector = np.frombuffer(index.metadata["shapes/row/000000000192"], "<f4")
        way = os.fsdecode(index.metadata["shapes/way/000000000003"])
        (key,), (name,) = index.get([192]), index.names([192])
    (found,) = built.objects(3)
    assert settings == {"version": 2, "radii": 36, "threshold": 0.75, "resolution": 384}
    assert (struct.unpack_from("<QQ", prototype), len(prototype)) == ((1, 2), 16 + 4 * (72 + 288))
    assert np.array_equal(np.frombuffer(prototype, "<f4", 36, 16), built.prototypes()[1].mean)
    assert (picture["path"], picture["objects"], name) == (found.image, 1, found.image)
    assert np.array_equal(outline, found.outline.ravel())
    pose = [*found.position, found.angle, found.scale, found.reflected]
    assert vector[:8].tolist() == [1, *pose, found.peak, 1]
    assert (vector[8 + 36 :] ** 2).sum() == pytest.approx(1, abs=1e-4)
    assert os.path.samefile(built.path / way, found.image)
    assert key[:3] == pytest.approx([1, (1 / found.peak - 1) / 8, vector[8:44].mean()], abs=1e-6)
    assert (len(key), (key[16:] ** 2).sum()) == (56, pytest.approx(1 / 64, abs=1e-5))


@pytest.mark.parametrize(
    ("record", "error"), [(b'{"version": 3}', FormatVersionError), (b"{", CorruptIndexError)]
)
def test_newer_or_damaged_settings_are_refused(shapes, record, error):
    with Index.open(shapes.path) as index:
        index.metadata["shapes"] = record
    with pytest.raises(error):
        ShapeIndex.open(shapes.path)


def test_shape_indexes_are_told_from_others_without_opencv(built, tmp_path):
    Index.create(tmp_path / "vectors", 3).close()
    assert not is_shape_index(tmp_path / "vectors")
    assert not is_shape_index(tmp_path / "absent")
    with pytest.raises(ValueError, match="not a shape index"):
        ShapeIndex.open(tmp_path / "vectors")
    with pytest.raises(FileExistsError):
        ShapeIndex.create(tmp_path / "vectors")
    program = "import sys; sys.modules['cv2'] = None; import rtree_engine.shapes as s; "
    program += "print(s.is_shape_index(sys.argv[1])); s.ShapeIndex"
    child = subprocess.run([sys.executable, "-c", program, built.path], capture_output=True)
    assert child.stdout == b"True\n"
    assert b"needs the 'shapes' extra" in child.stderr
