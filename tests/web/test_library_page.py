"""The gallery, duplicates, narrowing and the large view, in Chromium."""

import re

import pytest
from PIL import Image
from playwright.sync_api import expect

from rtree_engine.pictures import build_from_folder, picture_path
from rtree_engine.pictures._browse.left_out import LeftOut
from rtree_engine.pictures._files.walk import Walk
from rtree_engine.pictures._store.thumbnails import SMALL
from tests.web.browsing import PHONE, at_round, ids, overflows_sideways, press, tile, type_words
from tests.web.samples import LONG_NAME, MARKUP_CAPTION, id_of

END_IS_IN_SIGHT = """name => {
  const text = name.firstChild.firstChild, range = new Range();
  range.setStart(text, text.length - 8);
  range.setEnd(text, text.length);
  const [end, box] = [range, name].map(each => each.getBoundingClientRect());
  return name.scrollWidth > box.width && end.left >= box.left && end.right <= box.right + 1;
}"""


def test_from_the_link_to_the_original_in_hand(visit, serve, trips):
    page = visit(serve(trips, token=True).url, permissions=["clipboard-read", "clipboard-write"])
    at_round(page, 1)
    assert "token" not in page.url
    type_words(page, "hippo")
    expect(page.locator("#remark")).to_contain_text("match")
    shown = page.locator("#shown .tile:has(.copies)")
    path = picture_path(trips, int(shown.get_attribute("data-id")))
    shown.get_by_role("button", name="Open").click()
    for fact in ("2019", "photos/2019/Rome", "Pocket <b>3</b>", MARKUP_CAPTION):
        expect(page.locator("#facts")).to_contain_text(fact)
    assert page.title() == "index · rtree-engine"
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the original").click()
    assert download.value.suggested_filename == path.name
    assert download.value.path().read_bytes() == path.read_bytes()
    press(page, "Copy the path")
    expect(page.locator("#copy-label")).to_have_text("Copied")
    assert page.evaluate("navigator.clipboard.readText()") == str(path)

    page.locator("#around").get_by_role("button", name="04.jpg").click()
    expect(page.locator("#viewer-name")).to_have_text("04.jpg")
    page.go_back()
    expect(page.locator("#viewer")).to_be_hidden()
    expect(page.locator("#chips")).to_contain_text("hippo")


def test_a_screen_asks_only_for_the_thumbnails_not_made_yet(visit, serve, gallery, album):
    for id in range(0, len(gallery), 2):
        album.thumbnails.get(id, SMALL)
    page, asked = visit(serve(gallery, album=album).url), set()
    at_round(page, 1)
    page.on("request", lambda request: asked.update(re.findall(r"pictures/(\d+)", request.url)))
    page.locator("#skip").click()
    at_round(page, 2)
    expect(page.locator("#shown img:visible")).to_have_count(24)
    assert asked == {id for id in ids(page) if int(id) % 2}


def test_browsing_and_narrowing_on_a_phone(visit, serve, trips):
    page = visit(serve(trips).url, **PHONE)
    press(page, "Gallery")
    expect(page.locator("#entries .tile")).to_have_count(60)
    long = tile(page, id_of(trips, f"Zürich/{LONG_NAME}"))
    assert long.locator(".name").evaluate(END_IS_IN_SIGHT)
    page.locator("#more").scroll_into_view_if_needed()
    expect(page.locator("#entries .tile")).to_have_count(71)
    expect(page.locator("#entries h2")).to_have_text(["May 2021", "August 2019", "July 2019"])
    long.locator(".face").tap()
    expect(page.locator("#no-originals")).to_be_visible()
    expect(page.locator("#download")).to_be_hidden()
    assert not page.locator("#viewer").evaluate("open => open.scrollWidth > open.clientWidth")
    press(page, "Close")

    press(page, "Duplicates")
    expect(page.locator("#entries h2")).to_have_text(["2 alike", "2 alike"])
    expect(page.locator("#entries .tile:first-child .badge")).to_have_text(["Best copy"] * 2)
    with page.expect_download() as download:
        page.get_by_role("link", name="Export the list").tap()
    assert len(download.value.path().read_text().splitlines()) == 5
    assert not overflows_sideways(page)

    press(page, "Find")
    at_round(page, 1)
    page.locator("#shown .face").first.tap()
    at_round(page, 2)
    press(page, "Date and folder")
    press(page, "2019")
    page.get_by_label("Folder, with").fill("ROME")
    page.get_by_role("radio", name="photos/2019/Rome").check()
    press(page, "Apply")
    expect(page.locator("#seen")).to_contain_text("of 40 seen")
    at_round(page, 2)
    assert all("Rome" in name for name in trips.names(list(map(int, ids(page)))))
    press(page, "Remove photos/2019/Rome")
    expect(page.locator("#seen")).to_contain_text("of 41 seen")


@pytest.mark.parametrize("device", [{}, PHONE], ids=["desktop", "phone"])
def test_a_jump_a_reload_and_a_bookmark_keep_the_place_in_the_gallery(visit, serve, trips, device):
    page = visit(serve(trips, token=True).url + "#view=gallery&until=2030-01-01", **device)
    expect(page.locator("#chips")).to_contain_text("2030")
    last_of_july = tile(page, id_of(trips, "2019/Rome/30.jpg"))
    page.get_by_label("Jump to a month").select_option(label="July 2019")
    expect(last_of_july).to_be_in_viewport(ratio=1)
    page.go_back()
    expect(page.locator("#list-title")).to_be_in_viewport()
    page.go_forward()
    expect(last_of_july).to_be_in_viewport(ratio=1)

    at_july = page.evaluate("() => (scrollBy(0, 260), location.href)")
    expect(page).not_to_have_url(at_july)
    box = last_of_july.bounding_box()
    page.reload()
    expect(tile(page, page.evaluate("history.state.spot.id"))).to_be_in_viewport()
    assert last_of_july.bounding_box() == pytest.approx(box, abs=1)

    bookmark, first_in_sight = page.url, page.evaluate("history.state.spot.id")
    page.goto("about:blank")
    page.goto(bookmark)
    expect(tile(page, first_in_sight)).to_be_in_viewport(ratio=1)
    page.evaluate("scrollTo(0, 0)")
    expect(page.locator("#entries .tile")).to_have_count(71)
    everything = page.request.get(f"{bookmark.partition('#')[0]}api/gallery?k=71").json()
    assert ids(page, "#entries .tile") == [item["id"] for item in everything["results"]]


def test_zooming_to_the_original_s_full_size(visit, serve, tmp_path):
    (folder := tmp_path / "photos").mkdir()
    exif = Image.Exif()
    exif[274] = 6
    Image.linear_gradient("L").resize((1500, 2400)).save(folder / "on its side.tif", exif=exif)
    with build_from_folder(folder, tmp_path / "index", descriptors="layout", workers=1) as index:
        page = visit(serve(index, token=True).url, **PHONE)
        press(page, "Open")
        page.locator("#stage.zoomable").tap()
        picture = page.locator("#stage img")
        expect(picture).to_have_js_property("naturalWidth", 2400)
        before = picture.bounding_box()
        assert before["width"] == pytest.approx(2400, abs=1)
        page.mouse.move(200, 200)
        page.mouse.down()
        page.mouse.move(100, 200)
        page.mouse.up()
        assert picture.bounding_box()["x"] == pytest.approx(before["x"] - 100, abs=1)
        page.keyboard.press("z")
        assert picture.bounding_box()["width"] == page.viewport_size["width"]


def test_the_page_says_what_words_cannot_see_yet_and_what_is_left_out(
    visit, serve, gallery, album, tmp_path
):
    (tmp_path / "<b>.svg").touch()
    album.left_out = LeftOut([Walk(tmp_path, lambda *skip: None)], {})
    status = {"seen": 0, "download": {"done": 42e7, "total": 15e8}, "skipped": 1, "videos": 3}
    page = visit(serve(gallery, album=album, status=status.copy).url)
    expect(page.locator("#sight")).to_contain_text("420 MB of 1.5 GB")
    type_words(page, "zebra")
    expect(page.locator("#remark")).to_contain_text("Nothing fits those words so far")
    status |= {"seen": 50, "download": None, "embedding": True}
    expect(page.locator("#sight")).to_have_text("Words can see 50 of 120 photos so far")
    press(page, "Search again, with 50 more photos")
    expect(page.locator("#search-again")).to_be_hidden()
    status["seen"] = 120
    expect(page.locator("#sight")).to_be_hidden()

    press(page, "4 files left out")
    for text in ("3 videos", f"{tmp_path.name}/<b>.svg", "not supported"):
        expect(page.locator("#left-out")).to_contain_text(text)
