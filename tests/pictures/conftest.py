import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from rtree_engine import Index
from rtree_engine.pictures import build_from_folder
from rtree_engine.pictures._indexing import workers
from tests.pictures.samples import run_in_process, write


@pytest.fixture(scope="package")
def original(tmp_path_factory):
    """An index and its folder, built once and then moved, so that copies use their own folder."""
    home = tmp_path_factory.mktemp("original")
    folder = write(home / "built" / "photos", "a.png", "b.png", "trip/c.png", "trip/d.png")
    build_from_folder(folder, home / "built" / "index", workers=1).close()
    return (home / "built").rename(home / "moved")


@pytest.fixture
def photos(original, tmp_path):
    return shutil.copytree(original / "photos", tmp_path / "photos")


@pytest.fixture
def index(original, photos, tmp_path):
    """An index of `photos`: a.png, b.png, trip/c.png and trip/d.png, with ids 0 to 3."""
    with Index.open(shutil.copytree(original / "index", tmp_path / "index")) as index:
        yield index
        assert index.check() == []


class Share:
    """Mounts, as `statvfs` reports them. An unmounted one leaves an empty folder."""

    def __init__(self, monkeypatch, away):
        self.away, self.mounted, real = away, set(), os.statvfs

        def statvfs(path):
            on_share = any(Path(path).is_relative_to(folder) for folder in self.mounted)
            return SimpleNamespace(f_fsid=77) if on_share else real(path)

        monkeypatch.setattr(os, "statvfs", statvfs)

    def mount(self, folder):
        self.mounted.add(folder)
        if self.away.exists():
            shutil.rmtree(folder)
            self.away.rename(folder)

    def unmount(self, folder):
        self.mounted.remove(folder)
        folder.rename(self.away)
        folder.mkdir()


@pytest.fixture
def share(monkeypatch, tmp_path):
    return Share(monkeypatch, tmp_path / "unmounted")


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setattr(workers, "run", run_in_process)


@pytest.fixture
def hub(monkeypatch, tmp_path):
    from tests.pictures.stand_in_hub import Hub

    with Hub(monkeypatch, tmp_path / "hub") as server:
        yield server
        server.shutdown()
