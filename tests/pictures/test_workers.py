import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from rtree_engine.pictures import PictureError
from rtree_engine.pictures._indexing import workers
from tests.pictures.samples import write


def temperamental(path):
    if path == "crash":
        os.kill(os.getpid(), signal.SIGSEGV)
    if path == "spin":
        signal.setitimer(signal.ITIMER_PROF, signal.getitimer(signal.ITIMER_PROF)[0] / 5000)
        while True:
            pass
    if path == "broken":
        raise PictureError("no good", path)
    return np.array([int(path), os.getpid()])


def test_a_crash_or_an_endless_loop_costs_only_its_own_file():
    paths = [str(number) for number in range(40)]
    paths[7], paths[20], paths[21] = "crash", "spin", "broken"
    results = list(workers.run(temperamental, paths, 2))
    outcomes = dict(results)
    assert len(results) == len(outcomes) == 40
    assert outcomes.pop(7).startswith("crashed the decoder (Segmentation fault")
    assert outcomes.pop(20).startswith("took over")
    assert outcomes.pop(21) == "no good"
    assert all(outcome[0] == position for position, outcome in outcomes.items())


def test_a_fault_in_the_job_is_raised_not_blamed_on_the_file():
    with pytest.raises(ValueError, match="invalid literal"):
        list(workers.run(np.int64, ["words"], 1))


def test_a_worker_that_cannot_start_is_an_error(monkeypatch):
    monkeypatch.setattr(sys, "executable", "false")
    with pytest.raises(ChildProcessError, match="could not start"):
        list(workers.run(np.int64, ["1"], 1))


def test_stopping_early_ends_the_workers():
    outcomes = workers.run(temperamental, ["1"] * 100, 1)
    _, (_, pid) = next(outcomes)
    outcomes.close()
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)


def test_a_script_needs_no_main_guard(tmp_path):
    write(tmp_path / "photos", "a.png", "b.png")
    (tmp_path / "script.py").write_text(
        "from rtree_engine.pictures import build_from_folder\n"
        "print('started', flush=True)\n"
        "print(len(build_from_folder('photos', 'index', descriptors='histogram', workers=2)))\n"
    )
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    output = subprocess.check_output(
        [sys.executable, "script.py"], cwd=tmp_path, env=environment, stderr=subprocess.STDOUT
    )
    assert output.split() == [b"started", b"2"]
