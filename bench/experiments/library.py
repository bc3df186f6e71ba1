"""`rtree-engine open`: how soon a new folder can be searched, and how soon a known one is ready."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from huggingface_hub.constants import HF_HUB_CACHE
from PIL import Image

from bench import datasets, photos
from bench.report import Report
from bench.settings import Settings, Skip
from rtree_engine.pictures import build_from_folder
from rtree_engine.pictures._models.model import DEFAULT_MODEL, Model

ROUNDS = 3
SCREEN = 24
PATIENCE_SECONDS = 120
ENOUGH_TILES = """count => [...document.querySelectorAll("#shown img")].filter(
    tile => tile.complete && tile.naturalWidth
).length >= count"""


def run(settings: Settings) -> Report:
    report = Report(
        "Opening a photo library",
        "Seconds from starting `rtree-engine open`, as medians of "
        f"{settings.pick(quick=1, full=ROUNDS)}. Files are in the system's cache.",
    )
    if not settings.quick:
        first_screens(report, settings)
    second_start(report, settings)
    return report


@contextmanager
def opened(
    scratch: Path, *arguments: object, home: str | None = None
) -> Iterator[tuple[subprocess.Popen[str], str]]:
    """The command and its link. Without a `home`, its user has only downloaded the model."""
    home = home or tempfile.mkdtemp(dir=scratch)
    places = dict.fromkeys(("HOME", "XDG_DATA_HOME", "XDG_CACHE_HOME"), home)
    command = [sys.executable, "-m", "rtree_engine", "open", "--json", "--no-browser", "--port=0"]
    with subprocess.Popen(
        [*command, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | places | {"HF_HUB_CACHE": HF_HUB_CACHE},
    ) as process:
        try:
            if not (line := process.stdout.readline()):
                raise RuntimeError(process.stderr.read())
            yield process, json.loads(line)["url"]
        finally:
            process.terminate()


def first_screens(report: Report, settings: Settings) -> None:
    from playwright.sync_api import Error, sync_playwright

    Model.named(DEFAULT_MODEL)
    folders = {"Corel-5K": datasets.corel().folder, "200 phone photos": photos.phone_photos()}
    times: dict[str, list[list[float]]] = {name: [] for name in folders}
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except Error:
            raise Skip("there is no Chromium") from None
        for name, folder in list(folders.items()) * ROUNDS:
            tab, start = browser.new_page(), time.perf_counter()
            with opened(settings.scratch, folder) as (_, url):
                marks = [time.perf_counter() - start]
                tab.goto(url)
                for count in (1, SCREEN):
                    while not tab.evaluate(ENOUGH_TILES, count):
                        if time.perf_counter() - start > PATIENCE_SECONDS:
                            raise RuntimeError(f"{name}: the page never showed {count} tiles")
                        time.sleep(0.05)
                    marks.append(time.perf_counter() - start)
            tab.close()
            times[name].append(marks)
    medians = {name: np.median(marks, axis=0) for name, marks in times.items()}
    report.table(
        "A folder never seen, in Chromium, with the default model in the cache",
        ["Folder", "Link printed", "First tile", f"{SCREEN} tiles"],
        [[name, *marks] for name, marks in medians.items()],
    )
    for name, marks in medians.items():
        report.target(f"First full screen, {name} (s)", marks[-1], at_most=10)


def second_start(report: Report, settings: Settings) -> None:
    if settings.quick:
        (folder := settings.scratch / "pictures").mkdir()
        for shade in range(8):
            Image.new("L", (28, 28), 30 * shade).save(folder / f"{shade}.png")
    else:
        folder = photos.fashion_files()
    place = settings.scratch / "index"
    with build_from_folder(folder, place, descriptors="layout") as index:
        count = len(index)
    links, ends = [], []
    for _ in range(settings.pick(quick=1, full=ROUNDS)):
        start = time.perf_counter()
        with opened(settings.scratch, folder, "--index", place) as (process, _):
            links.append(time.perf_counter() - start)
            if not any(f"ready, with {count:,} pictures" in line for line in process.stderr):
                raise RuntimeError("the command ended before it was ready")
            ends.append(time.perf_counter() - start)
    report.table(
        f"A second start on {count:,} unchanged pictures",
        ["Link printed", "Every file checked"],
        [[statistics.median(links), statistics.median(ends)]],
    )
    report.note("That index is made with the cheapest descriptor; a second start computes none.")
    report.target("Second start, every file checked (s)", statistics.median(ends), at_most=5)
