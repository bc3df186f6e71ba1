"""A real `dask scheduler` and real `dask worker`s, on loopback and without a dashboard."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from distributed import Client

ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def until(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.02)
    return result


class Processes:
    def __init__(self, folder):
        self.folder, self._started = folder, []

    def start(self):
        file = self.folder / "scheduler.json"
        self._dask("scheduler", "--port", 0, "--scheduler-file", file)
        until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def have_workers(self, count):
        for _ in range(count - len(self.client.nthreads())):
            settings = "--nthreads", 1, "--memory-limit", 0, "--local-directory", self.folder
            self._dask("worker", self.address, "--no-nanny", *settings)
        self.client.wait_for_workers(count, timeout=120)

    def kill(self, process_id):
        """Kill one of our workers, and wait until the scheduler has noticed."""
        (worker,) = (each for each in self._started[1:] if each.pid == process_id)
        before = len(self.client.nthreads())
        worker.send_signal(signal.SIGKILL)
        worker.wait()
        until(lambda: len(self.client.nthreads()) < before)

    def stop(self):
        if hasattr(self, "client"):
            self.client.close()
        for process in self._started:
            process.kill()
            process.wait()

    def _dask(self, *words):
        with open(self.folder / f"{len(self._started)}.log", "w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *map(str, words), *ON_LOOPBACK],
                env={**os.environ, "PYTHONPATH": str(Path(__file__).parents[2])},
                stderr=log,
            )
        self._started.append(process)
