"""However a command ends, it ends in a status and at most one sentence."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

COMMAND = [sys.executable, "-m", "rtree_engine"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}


def start(*argv, **streams):
    return subprocess.Popen([*COMMAND, *argv], stderr=subprocess.PIPE, env=ENVIRONMENT, **streams)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("frobnicate", "invalid choice"),
        ("info nowhere", "nowhere"),
        ("info v.npy", "v.npy"),
        ("build absent.npy i", "absent.npy: No such file"),
        ("build caf\udce9.npy i", r"caf\xe9.npy"),
        ("build v.npy i --id-column 1", "--id-column does not apply to the npy format"),
        ("build v.npy i --descriptors default", "--descriptors does not apply"),
        ("build v.npy i --pictures .", "--names"),
        ("build . i --header", "--header does not apply to a folder"),
        ("add v.npy points", "the order is INDEX SOURCE"),
        ("add points v.npy", "have 2 values, not 3"),
        ("build cat.jpg i", "give the folder"),
        ("remove points 100 --frobnicate", "unrecognized arguments: --frobnicate"),
        ("remove points", "give the ids"),
        ("remove points 1.5", "not an id"),
        (f"remove points {2**63}", "not an id"),
        ("export points out.xlsx", "must be one of npz"),
        ("export points no/folder.csv", "no/folder.csv: No such file"),
        ("export points - --json", "standard output"),
        ("knn points", "--id --vector --queries --image"),
        ("knn points --id 5", "id 5 is not in the index"),
        ("knn points --id 100 -k 0", "not a whole number from 1"),
        ("knn points --vector 1,2", "has 2 values, and the index needs 3"),
        ("knn points --vector 1,x,3", "'x' is not a number"),
        ("knn points --vector 1,nan,3", "query"),
        ("knn points --id 100 --weights -1,1,1", "weights"),
        ("knn points --id 100 --weights absent.npy", "absent.npy: No such file"),
    ],
)
def test_mistakes(cli, points, line, message):
    np.save("v.npy", np.eye(2))
    assert message in cli.failure(*line.split())
    assert sorted(os.listdir()) == ["points", "v.npy"]


@pytest.mark.parametrize(("module", "file"), [("h5py", "out.h5"), ("pyarrow", "out.parquet")])
def test_a_missing_extra_says_what_to_install(cli, points, monkeypatch, module, file):
    cli.json("export", "points", file)
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.delitem(sys.modules, "rtree_engine.readers._binary.arrow", raising=False)
    assert "'formats' extra" in cli.failure("build", file, "i")
    assert "'formats' extra" in cli.failure("export", "points", f"other-{file}")
    assert sorted(os.listdir()) == [file, "points"]


def test_a_closed_pipe_ends_quietly(cli, points):
    reader, writer = os.pipe()
    os.close(reader)
    with start("export", "points", "-", stdout=writer) as process:
        os.close(writer)
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_behind_standard_output(cli, points):
    with open("/dev/full", "wb") as full, start("info", "points", stdout=full) as process:
        assert process.stderr.read() == b"rtree-engine: No space left on device\n"
        assert process.wait() == 1


def test_ctrl_c_while_reading(cli):
    os.mkfifo("slow.csv")
    # Opening the pipe returns once the command has opened its end.
    with start("build", "slow.csv", "i") as process, open("slow.csv", "wb"):
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == (b"rtree-engine: interrupted\n", 130)
    assert not Path("i").exists()


def test_a_killed_export_leaves_no_file(cli, points, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda file: signal.raise_signal(signal.SIGTERM))
    assert cli("export", "points", "out.csv").status == 143
    assert os.listdir() == ["points"]


def test_standard_input_needs_nothing_heavy(cli):
    script = (
        "import sys; from rtree_engine.cli import main; status = main(['build', '-', 'i']);"
        "heavy = {'PIL', 'cv2', 'h5py', 'pyarrow', 'scipy', 'starlette', 'uvicorn'};"
        "main(['info', 'i']); sys.exit(status or ' '.join(heavy & set(sys.modules)) or 0)"
    )
    command = [sys.executable, "-c", script]
    result = subprocess.run(command, input=b"x,y\n1,2\n", capture_output=True, env=ENVIRONMENT)
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith(b"Built i: 1 item of 2 dimensions.")
