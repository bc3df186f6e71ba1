import os
import shutil
from contextlib import ExitStack, closing

import httpx
import numpy as np
import pytest
from playwright.sync_api import Error, expect, sync_playwright

from rtree_engine import Index
from rtree_engine.pictures import build_from_folder
from rtree_engine.pictures._browse.album import Album
from rtree_engine.pictures._store.disk_cache import DiskCache
from rtree_engine.web import Server
from tests.web import samples

PATIENCE_SECONDS = 60


@pytest.fixture(scope="package")
def gallery(tmp_path_factory):
    """An index of 120 pictures, two of them with awkward names."""
    folder = tmp_path_factory.mktemp("pictures")
    samples.write_gallery(folder, 120)
    with build_from_folder(
        folder, tmp_path_factory.mktemp("index") / "gallery", workers=1
    ) as index:
        yield index


@pytest.fixture(scope="package")
def trips(tmp_path_factory):
    """An index of 72 dated photos in the folder "photos": see `samples.write_trips`."""
    home = tmp_path_factory.mktemp("trips")
    samples.write_trips(home / "photos")
    with build_from_folder(home / "photos", home / "index", workers=1) as index:
        yield index


@pytest.fixture
def album(gallery, tmp_path):
    """The gallery with a disk cache for its thumbnails, as under `open`. None is made yet."""
    with closing(DiskCache(tmp_path / "cache", 10**8)) as cache:
        yield Album(gallery, cache)


@pytest.fixture
def plain(tmp_path):
    """An index of 30 vectors with no pictures, extreme ids, and a name for every other one."""
    vectors = np.random.default_rng(0).random((len(samples.WIDE_IDS), 3))
    names = [f"<b>item/{row}</b>" if row % 2 else "" for row in range(len(vectors))]
    with Index.build(tmp_path / "plain", vectors, samples.WIDE_IDS, names) as index:
        yield index


@pytest.fixture
def shapes(tmp_path):
    """A shape index of three shapes in three colours, with none of its pictures indexed yet."""
    from rtree_engine.shapes import ShapeIndex

    paths = []
    for shape in samples.OUTLINES:
        for colour in samples.COLOURS:
            paths.append(tmp_path / f"{shape}-{colour}.png")
            samples.scene(shape, colour).save(paths[-1])
    with ShapeIndex.create(tmp_path / "shapes") as index:
        for outline in samples.OUTLINES.values():
            index.add_prototype(outline)
        index.add_images(paths)
        yield index


@pytest.fixture
def serve():
    """Gives `serve(index, **options)`, a real server on a free loopback port."""
    with ExitStack() as stack:
        yield lambda index, **options: stack.enter_context(Server(index, **options))


@pytest.fixture
def connect(serve):
    """Gives `connect(index, **options)`, an HTTP client of a new server."""
    with ExitStack() as stack:

        def client_of(index, **options):
            url, _, token = serve(index, **options).url.partition("?token=")
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            # Plain HTTP on loopback: no proxy, and no time spent loading certificates.
            client = httpx.Client(
                base_url=url,
                headers=headers,
                trust_env=False,
                verify=False,
                timeout=PATIENCE_SECONDS,
            )
            return stack.enter_context(client)

        yield client_of


@pytest.fixture(scope="package")
def browser():
    """The system's Chromium, or else Playwright's own."""
    expect.set_options(timeout=PATIENCE_SECONDS * 1000)
    system = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        try:
            launched = playwright.chromium.launch(executable_path=system, args=["--disable-gpu"])
        except Error as error:
            give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            give_up(
                "no browser: install Chromium, or run 'playwright install chromium' "
                f"({error.message.splitlines()[0]})"
            )
        yield launched
        launched.close()


@pytest.fixture
def visit(browser):
    """Gives `visit(url, **options)`, a new tab. Script errors and CSP breaches fail the test."""
    faults = []

    def note_breach(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    def add_seed(route):
        route.continue_(post_data={**route.request.post_data_json, "seed": 3})

    with ExitStack() as stack:

        def open_tab(url, **options):
            page = stack.enter_context(browser.new_context(**options)).new_page()
            page.on("pageerror", lambda error: faults.append(error))
            page.on("console", note_breach)
            page.route("**/api/searches", add_seed)
            page.goto(url)
            return page

        yield open_tab
    assert faults == []
