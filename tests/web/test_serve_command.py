"""`rtree-engine serve`, run as a user runs it."""

import argparse
import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import httpx
import pytest

from rtree_engine.cli import main
from rtree_engine.cli._listening import listen

# A test run started in the background would pass on an ignored SIGINT.
PROGRAM = """
import runpy, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_module("rtree_engine", run_name="__main__")
"""


@contextmanager
def serving(path, *flags):
    """Gives a function that fetches the collection; then checks that Ctrl-C is a clean stop."""
    command = [sys.executable, "-c", PROGRAM, "serve", path, "--json", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            url = json.loads(process.stdout.readline())["url"]
            assert url.startswith("http://127.0.0.1:")
            with httpx.Client(trust_env=False, timeout=60) as client:
                yield lambda: client.get(f"{url}api/collection").json()
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60) == (b"", b"")
            assert process.returncode == 0
        finally:
            process.kill()


def test_it_serves_an_index_on_loopback_until_interrupted(plain):
    with serving(plain.path) as collection:
        assert (collection()["name"], collection()["items"]) == ("plain", 30)


def test_it_indexes_shapes_in_the_background(shapes):
    shapes.close()
    with serving(shapes.path, "--port", "0") as collection:
        deadline = time.monotonic() + 60
        while collection()["pending"] and time.monotonic() < deadline:
            time.sleep(0.1)
        assert collection()["pending"] == 0
        assert collection()["objects"] >= 9


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Gives `start(index)`, the server that `open` and `serve --token` make."""
    monkeypatch.setattr(
        "rtree_engine.pictures._library.home.user_folders", lambda: (tmp_path / "data", None)
    )
    args = argparse.Namespace(host="127.0.0.1", port=0, allow_host=[])
    return lambda index: listen(args, index, token=True)


def test_a_link_outlasts_a_restart_while_only_its_owner_can_read_it(
    start, plain, gallery, tmp_path
):
    with start(plain) as first:
        (file,) = (tmp_path / "data" / "addresses").iterdir()
        with start(plain) as second:
            assert second.url != first.url
    assert file.stat().st_mode & 0o777 == 0o600
    token = first.url.partition("?")[2]
    with start(plain) as again, start(gallery) as other:
        assert again.url == first.url and token not in other.url
    file.chmod(0o644)
    with start(plain) as exposed:
        assert token not in exposed.url
    assert file.stat().st_mode & 0o777 == 0o600


def test_a_link_that_cannot_be_kept_still_serves(start, plain, tmp_path, capsys):
    (tmp_path / "data").touch()
    with start(plain) as server:
        assert "?token=" in server.url
    assert "will not outlast this run" in capsys.readouterr().err


def test_a_port_in_use_is_one_sentence(plain, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["serve", str(plain.path), "--port", str(port)]) == 1
    expected = f"rtree-engine: cannot listen on 127.0.0.1 port {port}: address already in use\n"
    assert capsys.readouterr().err == expected


def test_a_missing_index_is_one_sentence_and_is_not_created(tmp_path, capsys):
    assert main(["serve", str(tmp_path / "nothing")]) == 1
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert not (tmp_path / "nothing").exists()
