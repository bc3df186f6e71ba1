"""The search page in Chromium: from a click to a whole screen of thumbnails."""

import shutil
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, Error, sync_playwright

from bench import datasets, photos
from bench.experiments.library import opened
from bench.report import Report
from bench.settings import Settings, Skip

SCREEN = 24
SEARCHES, CLICKS = 10, 6  # 200 photos can answer that many clicks with full screens
WINDOW = {"width": 1440, "height": 800}

# Sets window.took to a promise of the milliseconds from the next click until the frame after the
# one in which a screen of other pictures, all loaded and inside the window, is drawn.
TIME_NEXT_CLICK = """count => {
  const pictures = () => [...document.querySelectorAll("#shown img")];
  const old = new Set(pictures().map(picture => picture.src));
  const visible = picture => !old.has(picture.src) && picture.complete && picture.naturalWidth
    && picture.getBoundingClientRect().bottom <= innerHeight;
  const frame = () => new Promise(requestAnimationFrame);
  window.took = new Promise((resolve, reject) => addEventListener("click", async click => {
    while (pictures().filter(visible).length < count) {
      if (performance.now() - click.timeStamp > 60000) return reject(new Error("no new screen"));
      await frame();
    }
    await frame();
    resolve(performance.now() - click.timeStamp);
  }, {once: true, capture: true}));
}"""


def run(settings: Settings) -> Report:
    if settings.quick:
        raise Skip("starting a browser and indexing photos is not quick")
    folders = {"Corel-5K": datasets.corel().folder, "200 phone photos": photos.phone_photos()}
    report = Report(
        "The search page in a browser",
        f"Milliseconds from a click to {SCREEN} new thumbnails on screen, by the page's own clock, "
        f"under `rtree-engine open` once it has indexed. {SEARCHES} searches of {CLICKS} clicks, "
        "each with an empty browser cache. Chromium shares the machine, and draws without a GPU.",
    )
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except Error:
            raise Skip("there is no Chromium") from None
        times = {name: click_times(browser, settings, folder) for name, folder in folders.items()}
    report.table(
        "From a click to the next screen (ms)",
        ["Pictures", "Median", "95th percentile", "Slowest"],
        [[name, *np.percentile(each, [50, 95, 100])] for name, each in times.items()],
    )
    for name, each in times.items():
        claim = f"Click to {SCREEN} thumbnails, 95th percentile, {name} (ms)"
        report.target(claim, np.percentile(each, 95), at_most=300)
    return report


def click_times(browser: Browser, settings: Settings, folder: Path) -> list[float]:
    """The indexes are kept in the cache folder, since they take minutes to make."""
    home = str(datasets.cache_folder() / "page-clicks-home")
    rng, times = np.random.default_rng(0), []
    with opened(settings.scratch, folder, "--descriptors=learned", home=home) as (process, url):
        if not any("ready, with" in line for line in process.stderr):
            raise RuntimeError("the command ended before it was ready")
        for _ in range(SEARCHES):
            with browser.new_page(viewport=WINDOW) as page:
                page.goto(url)
                page.locator("#shown img").nth(SCREEN - 1).wait_for()
                for tile in rng.integers(SCREEN, size=CLICKS).tolist():
                    page.wait_for_timeout(200)
                    page.evaluate(TIME_NEXT_CLICK, SCREEN)
                    page.locator("#shown .face").nth(tile).click()
                    times.append(page.evaluate("window.took"))
    return times
