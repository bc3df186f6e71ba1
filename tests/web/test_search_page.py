"""Searching on the page, in Chromium."""

import pytest
from playwright.sync_api import expect

from rtree_engine import Index
from rtree_engine.pictures import feature_groups, picture_path
from rtree_engine.search import TargetSearch
from rtree_engine.web import Server
from tests.web.browsing import PHONE, at_round, ids, overflows_sideways, press, tile, type_words
from tests.web.samples import MARKUP_NAME, WIDE_IDS, id_of, nearest

UNCOVERED = """pictures => pictures.every(picture => {
  picture.scrollIntoView({block: "end"});
  const {left, top, width, height} = picture.getBoundingClientRect();
  return [0.05, 0.5, 0.95].every(x => [0.05, 0.5, 0.95].every(y =>
    picture.contains(document.elementFromPoint(left + x * width, top + y * height))));
})"""
WHOLE = """images => images.every(image => getComputedStyle(image).objectFit === "contain"
  && image.width === image.parentNode.clientWidth && image.height === image.parentNode.clientHeight)
"""


@pytest.mark.parametrize("device", [{}, PHONE], ids=["desktop", "phone"])
def test_a_whole_search_to_the_practice_target(visit, serve, gallery, device):
    page = visit(serve(gallery).url, **device)
    at_round(page, 1)
    assert len(ids(page)) == (12 if device else 24)
    assert page.locator("#shown").bounding_box()["y"] < 0.18 * page.viewport_size["height"]
    assert page.locator("#shown img").evaluate_all(WHOLE)
    press(page, "Advanced")
    page.get_by_label("Practise").check()
    press(page, "Apply")
    target = page.locator("#target .tile").get_attribute("data-id")

    wrong = nearest(gallery, [id for id in ids(page) if id != target], target)
    tile(page, wrong).get_by_role("button", name="Open").click()
    press(page, "This is it")
    expect(page.locator("#verdict")).to_contain_text("not the target")
    press(page, "Not it, but go on from here")
    at_round(page, rounds := 2)
    assert ids(page, "#previous .tile") == [wrong]

    page.locator("#shown .tick").first.click()
    assert page.locator("#shown .picture").evaluate_all(UNCOVERED)
    assert page.locator("#shown .picture").first.bounding_box()["width"] > 150
    assert not overflows_sideways(page)
    assert device or page.evaluate("document.documentElement.scrollHeight === innerHeight")
    press(page, "Untick all")

    while target not in ids(page):
        choices = ids(page, "#find .tile:has(.face)")
        tile(page, nearest(gallery, choices, target)).locator(".face").click()
        at_round(page, rounds := rounds + 1)
    tile(page, target).locator(".face").click()
    expect(page.locator("#verdict")).to_have_text(f"Found in {rounds} rounds.")


def test_the_keyboard_does_everything(visit, serve, gallery):
    page = visit(serve(gallery).url)
    at_round(page, 1)
    first = ids(page)
    page.keyboard.press("3")
    at_round(page, 2)
    assert ids(page, "#previous .tile") == [first[2]]
    page.keyboard.press("u")
    at_round(page, 1)
    assert ids(page) == first

    for key in ("ArrowRight", "Space", "ArrowRight", "ArrowDown", "Space"):
        page.keyboard.press(key)
    assert ids(page, ".selected") == [first[0], first[7]]
    page.keyboard.press("Enter")
    at_round(page, 2)
    page.keyboard.press("x")
    at_round(page, 3)
    expect(page.locator("#trail .picture")).to_have_count(2)

    focused = ids(page)[7]
    page.keyboard.press("m")
    expect(page.locator("#entries .tile").first).to_be_visible()
    _, neighbours = gallery.knn(gallery.get([int(focused)])[0], 25)
    assert ids(page, "#entries .tile")[:24] == [str(id) for id in neighbours[1:]]
    for key in ("ArrowRight", "v", "ArrowRight"):
        page.keyboard.press(key)
    expect(page.locator("#viewer-name")).to_have_text(gallery.names([neighbours[2]])[0])
    page.keyboard.press("c")
    at_round(page, 1)
    assert str(neighbours[2]) in ids(page)

    page.keyboard.type("/x1n")  # shortcuts, were they not words
    page.keyboard.press("Enter")
    expect(page.locator("#chips")).to_contain_text("“x1n”")
    page.keyboard.press("n")
    expect(page.locator("#chips")).to_be_hidden()


def test_back_undoes_every_step_and_a_reload_or_a_release_loses_none(visit, serve, gallery):
    server = serve(gallery, max_searches=1)
    page = visit(server.url)
    screens = []
    for number in (1, 2):
        at_round(page, number)
        screens.append(ids(page))
        page.locator("#shown .face").first.dblclick()
    at_round(page, 3)
    screens.append(ids(page))
    press(page, "New search")
    at_round(page, 1)
    for number in (3, 2, 1):
        page.go_back()
        at_round(page, number)
        assert ids(page) == screens[number - 1]
    page.go_forward()
    page.reload()
    at_round(page, 2)
    assert ids(page) == screens[1]

    page.keyboard.press("1")
    at_round(page, 3)
    assert ids(page) == screens[2]
    assert page.request.post(f"{server.url}api/searches").ok  # which releases the page's search
    page.route("**/skip", lambda request: request.abort(), times=1)
    press(page, "None of these is close")
    expect(page.get_by_text("The server did not answer")).to_be_visible()
    press(page, "Try again")
    at_round(page, 4)
    assert not set(ids(page)) & {id for screen in screens for id in screen}
    page.get_by_role("button", name="Go back to round 2").click()
    assert ids(page) == screens[1]


def test_words_an_upload_and_advanced_settings(visit, serve, gallery):
    page = visit(serve(gallery).url)
    at_round(page, 1)
    expect(page.locator("main")).not_to_contain_text("page read")
    page.keyboard.press("1")
    at_round(page, 2)
    type_words(page, "077")
    at_round(page, 1)
    expect(page.locator("#remark")).to_have_text("1 picture matches.")
    assert ids(page)[0] == id_of(gallery, "077.png")
    expect(page.locator("#shown .tile:first-child .badge")).to_have_text("This file name")
    press(page, "Also use my 1 earlier answer")
    at_round(page, 2)

    chooser = page.locator("input[type=file]")
    chooser.set_input_files({"name": "notes.png", "mimeType": "image/png", "buffer": b"notes"})
    expect(page.locator("main [role=alert]")).to_contain_text("not a picture")
    marked_up = id_of(gallery, MARKUP_NAME)
    chooser.set_input_files(picture_path(gallery, int(marked_up)))
    at_round(page, 1)
    expect(tile(page, marked_up).locator(".name")).to_have_text(MARKUP_NAME)
    expect(tile(page, marked_up).locator(".badge")).to_have_text("Best match")
    expect(page.locator("#chips")).to_contain_text(MARKUP_NAME)
    assert page.title() == "gallery · rtree-engine"

    press(page, "Advanced")
    page.get_by_role("slider").first.fill("0")
    page.get_by_label("Look for").select_option("category")
    page.get_by_label("Show ids").check()
    with page.expect_response("**/api/searches") as started:
        press(page, "Apply")
    assert started.value.json()["features"][next(iter(feature_groups(gallery)))] == 0
    expect(page.locator("#question")).to_contain_text("kind")
    expect(page.locator("#seen")).to_contain_text("page read")


def test_no_pictures_wide_ids_a_warning_and_exhaustion(visit, serve, plain, monkeypatch):
    monkeypatch.setattr(TargetSearch, "warning", property(lambda _: "these <picks> disagree"))
    warning = (page := visit(serve(plain).url)).get_by_text("These <picks> disagree.")
    at_round(page, 1)
    expect(warning).to_be_hidden()
    press(page, "Advanced")
    page.get_by_label("Method").select_option("lnm")
    press(page, "Apply")
    expect(warning).to_be_visible()
    seen = []
    for number in (1, 2):
        at_round(page, number)
        seen += map(int, ids(page))
        labels = [plain.names([int(id)])[0] or f"#{id}" for id in ids(page)]
        expect(page.locator("#shown .face")).to_have_text(labels)
        page.keyboard.press("1")
    assert sorted(seen) == WIDE_IDS
    expect(page.get_by_text("You have seen them all")).to_be_visible()
    for name in ("Use a picture", "Gallery", "Date and folder"):
        expect(page.get_by_role("button", name=name)).to_be_hidden()


def test_items_are_searched_as_they_arrive(visit, tmp_path):
    status = {"name": "Mine", "indexing": True, "done": 0, "total": 60, "hint": "run `a <b>`"}
    with Index.create(tmp_path / "index", 1) as index, Server(index, status=status.copy) as server:
        page = visit(server.url)
        expect(page.get_by_text("The first pictures are on their way")).to_be_visible()
        expect(page.locator("#hint code")).to_have_text("a <b>")
        index.insert([[number] for number in range(24)])
        expect(page.locator("#shown .tile")).to_have_count(24)
        first = ids(page)

        with page.expect_request(lambda request: request.method == "DELETE"):  # the old snapshot
            index.insert([[number] for number in range(24, 60)])
        status |= {"done": 60, "problem": "the disk is full"}
        expect(page.locator("#collection-size")).to_have_text("Indexing: 60 of 60")
        expect(page.get_by_text("The disk is full.")).to_be_visible()
        assert ids(page) == first
        page.keyboard.press("1")
        at_round(page, 2)
        assert len(set(ids(page)) - set(first)) == 24
