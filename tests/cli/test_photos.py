"""`open` as a process, and what `add`, `knn` and `serve` do for photos."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest

from rtree_engine.pictures._indexing import workers
from tests.pictures.samples import run_in_process, write

# Without any model, and committing each picture by itself.
PROGRAM = """
import sys
from rtree_engine import cli
from rtree_engine.pictures._library import home, sync
home.lite0.is_installed = home.has_photos_extra = lambda: False
sync.COMMIT_SECONDS = 0
sys.exit(cli.main())
"""


@contextmanager
def opened(home, *arguments):
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    environment |= dict.fromkeys(("HOME", "XDG_DATA_HOME", "XDG_CACHE_HOME"), str(home))
    with subprocess.Popen(
        [sys.executable, "-c", PROGRAM, "open", "--json", "--port=0", "--workers=1", *arguments],
        env=environment | {"BROWSER": "echo browsing %s"},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process, json.loads(process.stdout.readline())
        finally:
            process.kill()


def test_open_serves_while_it_indexes_and_goes_on_after_a_kill(cli, tmp_path):
    photos = write(tmp_path / "photos", *(f"{number}.png" for number in range(3)))
    originals = {path: path.read_bytes() for path in photos.iterdir()}
    with opened(tmp_path / "home", photos) as (process, said):
        assert process.stdout.readline() == f"browsing {said['url']}\n"
        page, token = said["url"].split("?")
        with httpx.Client(base_url=page, trust_env=False, timeout=60) as client:
            assert client.get("api/collection").status_code == 403
            while not client.get(f"api/collection?{token}").json()["items"]:
                time.sleep(0.05)
    assert Path(said["index"]).is_relative_to(tmp_path / "home")
    assert cli.json("info", said["index"])["items"] >= 1
    with opened(tmp_path / "home", photos, "--no-browser") as (process, again):
        assert "[photos]" in process.stderr.readline()
        assert "with 3 pictures" in next(line for line in process.stderr if "ready" in line)
        process.send_signal(signal.SIGINT)
        assert (process.wait(), again["index"]) == (0, said["index"])
    assert cli("check", said["index"]).status == 0
    assert {path: path.read_bytes() for path in photos.iterdir()} == originals


@pytest.fixture
def photos(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "run", run_in_process)
    folder = write(tmp_path / "photos", "a.png", "scans/b.png")
    options = ["--descriptors", "layout", "--exclude", "photos/scans"]
    assert cli.json("build", "photos", "i", *options)["items"] == 1
    return folder


def test_add_takes_single_photos_and_rescans_only_what_it_was_given(cli, photos, tmp_path):
    downloads = write(tmp_path / "downloads", "c.png", "d.png", seed=5)
    (downloads / "bad.jpg").write_text("words")
    assert "bad.jpg: not a picture" in cli.failure("add", "i", "downloads/bad.jpg")
    assert cli.json("add", "i", "downloads/c.png")["added"] == 1
    write(photos, "e.png", seed=9)
    assert cli.json("add", "i").items() >= {"added": 1, "unchanged": 2, "items": 3}.items()
    (downloads / "c.png").unlink()
    assert cli.json("add", "i", "--prune")["removed"] == 1


def test_knn_prints_paths_and_wrong_commands_name_the_right_one(cli, photos):
    assert cli("knn", "i", "--id", 0).out.split()[-1] == str(photos / "a.png")
    assert cli.json("knn", "i", "--id", 0)["results"][0]["paths"] == [str(photos / "a.png")]
    assert "rtree-engine open photos" in cli.failure("serve", "photos")
    assert "'serve' shows it" in cli.failure("open", "i")
    assert "a folder of its own" in cli.failure("open", "photos", "--index", "photos")
