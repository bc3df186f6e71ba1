"""The gallery, duplicates, narrowing and the large view, in Chromium."""

import re

from playwright.sync_api import expect

from rtree_engine.pictures import picture_path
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
