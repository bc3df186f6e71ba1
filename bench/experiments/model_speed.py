"""The default model's speed and memory beside transformers', and the page's while it works."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import psutil

from bench import datasets, photos
from bench.experiments.library import opened
from bench.experiments.pictures import WORKERS, copy
from bench.report import Report
from bench.settings import Settings, Skip
from bench.timing import stopwatch
from rtree_engine.pictures import build_from_folder
from rtree_engine.pictures._models.model import DEFAULT_MODEL, Model

PICTURES, WARM_UP, ROUNDS = 48, 8, 3
SEARCHES, CLICKS, SCREEN = 12, 6, 24

# Each prints the pictures a second, from files to vectors, after the first WARM_UP.
OURS = f"""
import sys, tempfile, time
from rtree_engine.pictures import build_from_folder
times = []
with tempfile.TemporaryDirectory() as scratch:
    build_from_folder(
        sys.argv[1], scratch, model="{DEFAULT_MODEL}", workers={WORKERS},
        progress=lambda *_: times.append(time.perf_counter()),
    ).close()
print((len(times) - {WARM_UP}) / (times[-1] - times[{WARM_UP} - 1]))
"""
THEIRS = f"""
import pathlib, sys, time, torch, transformers
from PIL import Image
torch.set_num_threads({WORKERS})
model = transformers.SiglipVisionModel.from_pretrained("{DEFAULT_MODEL}").eval()
prepare = transformers.SiglipImageProcessorPil.from_pretrained("{DEFAULT_MODEL}")
paths, times = sorted(pathlib.Path(sys.argv[1]).glob("*/*")), []
with torch.inference_mode():
    for at in range(0, len(paths), {WARM_UP}):
        batch = [Image.open(path).convert("RGB") for path in paths[at : at + {WARM_UP}]]
        model(**prepare(batch, return_tensors="pt"))
        times.append(time.perf_counter())
print((len(paths) - {WARM_UP}) / (times[-1] - times[0]))
"""


def run(settings: Settings) -> Report:
    if settings.quick:
        raise Skip("the default model is a download of 1.5 GB")
    Model.named(DEFAULT_MODEL)
    report = Report(
        "The speed of the default model",
        f"SigLIP 2 in float32 on {WORKERS} cores, with Corel-5K. Memory is the greatest "
        "proportional set size of a process and its children together.",
    )
    throughput(report, copy(datasets.corel().paths[::100][:PICTURES], settings.scratch / "part"))
    latency(report, settings.scratch)
    return report


def throughput(report: Report, folder: Path) -> None:
    rivals = {f"Ours, {WORKERS} workers": (sys.executable, OURS)}
    python = os.environ.get("TRANSFORMERS_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import torch, transformers"], capture_output=True).returncode:
        report.note("To compare, set `TRANSFORMERS_PYTHON` to a Python that has transformers.")
    else:
        rivals[f"transformers, {WORKERS} threads, batches of {WARM_UP}"] = python, THEIRS
    runs = [[watched(*rival, folder) for rival in rivals.values()] for _ in range(ROUNDS)]
    report.table(
        f"Describing pictures, as medians of {ROUNDS}",
        ["Runtime", "Pictures a second", "Peak memory (MB)"],
        [[name, *row] for name, row in zip(rivals, np.median(runs, axis=0), strict=True)],
    )


def watched(python: str, script: str, folder: Path) -> tuple[float, float]:
    peak, pipes = 0, {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    environment = os.environ | {"OMP_NUM_THREADS": str(WORKERS)}
    with psutil.Popen([python, "-c", script, folder], env=environment, **pipes) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children()]
                peak = max(peak, sum(each.memory_full_info().pss for each in family))
            time.sleep(0.5)
        return float(process.stdout.read()), peak / 1e6


def latency(report: Report, scratch: Path) -> None:
    folder = datasets.corel().folder
    build_from_folder(folder, scratch / "learned", descriptors="learned").close()
    with photos.corel_with_default_model(scratch) as index:
        finished = index.path
    states = {
        "`learned`": ["--index", scratch / "learned"],
        "The default model, finished": ["--index", finished],
        "The default model, working on every core": [],
    }
    rows = []
    for name, arguments in states.items():
        with opened(scratch, folder, *arguments) as (process, url):
            if not any("ready, with" in line for line in process.stderr):
                raise RuntimeError("the command ended before it was ready")
            while ask(url, "collection")["status"].get("seen", SCREEN) < SCREEN:
                time.sleep(0.5)
            rows.append([name, *played(url)])
    columns = ["Library", "Click", "First typed query", "Later ones", "The slowest of those"]
    report.table("Round trips over loopback HTTP, as medians (ms)", columns, rows)
    for name, click, _, _, slowest in rows[1:]:
        report.target(f"{name}: slowest typed query (ms)", slowest, at_most=1000)
        report.target(f"{name}: a click's time over `learned`'s", click / rows[0][1], at_most=1.1)


def ask(url: str, route: str, body: object = None) -> dict:
    data = None if body is None else json.dumps(body).encode()
    request = Request(url.replace("?", f"api/{route}?"), data, {"Content-Type": "application/json"})
    with build_opener(ProxyHandler({})).open(request) as response:
        return dict(json.load(response))


def played(url: str) -> list[float]:
    rng, clicks, queries = np.random.default_rng(0), [], []
    for words in rng.permutation(list(datasets.corel().keywords))[:SEARCHES]:
        with stopwatch() as took:
            ask(url, "searches", {"words": f"a photo of {words}", "k": SCREEN})
        queries.append(1000 * took.seconds)
        screen = ask(url, "searches", {"k": SCREEN})
        for tile in rng.integers(SCREEN, size=CLICKS):
            time.sleep(0.1)
            pick = {"ids": [screen["shown"][tile]["id"]]}
            with stopwatch() as took:
                screen = ask(url, f"searches/{screen['token']}/pick", pick)
            clicks.append(1000 * took.seconds)
    return [np.median(clicks), queries[0], np.median(queries[1:]), max(queries[1:])]
