"""The page that searches by outline, in Chromium."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from rtree_engine import Index
from tests.web import samples


def on_screen(page, points, size):
    """Where points of a picture of `size`, fitted into the drawing area, are in the window."""
    box = page.locator("#sketch").bounding_box()
    centre = np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])
    return (centre + (points - np.divide(size, 2)) * box["width"] / max(size)).tolist()


def drag_around(page, corners):
    page.mouse.move(*corners[0])
    page.mouse.down()
    for corner in [*corners[1:], corners[0]]:
        page.mouse.move(*corner, steps=2)
    page.mouse.up()


def expect_best(page, name, count=1):
    for place in range(count):
        expect(page.locator("#hits .name").nth(place)).to_have_text(re.compile(name))


def test_a_whole_sketch_and_refine(visit, serve, shapes):
    page = visit(serve(shapes).url)
    expect(page.locator("#indexing")).to_contain_text("9 pictures left")
    drag_around(page, on_screen(page, samples.OUTLINES["star"] * 0.7 + 1, (2, 2)))
    expect(page.get_by_text("No matches yet")).to_be_visible()
    shapes.run_pending()
    expect(page.locator("#indexing")).to_be_hidden()
    expect_best(page, "star", 3)

    picture = page.locator("#hits .picture").first
    frame, drawn = picture.bounding_box(), picture.locator(".outline").last.bounding_box()
    middle = (drawn["x"] + drawn["width"] / 2 - frame["x"]) / frame["width"]
    assert abs(middle - samples.SCENE_CENTRE[0] / samples.SCENE_SIZE[0]) < 0.04

    before = sum(prototype.count for prototype in shapes.prototypes())
    for place in (0, 1):
        page.locator("#hits .face").nth(place).click()
    page.get_by_role("button", name="Refine with 2").click()
    expect(page.locator("#notice")).to_contain_text("Learnt from 2 outlines")
    assert sum(prototype.count for prototype in shapes.prototypes()) >= before + 2
    expect(page.locator("#indexing")).to_be_visible()
    shapes.run_pending()
    page.get_by_role("button", name="Update matches").click()
    expect(page.locator("#notice")).to_be_hidden()
    expect_best(page, "star", 3)


def test_tracing_an_indexed_picture_and_an_uploaded_one(visit, serve, shapes):
    shapes.run_pending()
    page = visit(serve(shapes).url)
    expect(page.get_by_text("Nothing drawn yet")).to_be_visible()
    page.get_by_role("button", name="Browse").click()
    page.get_by_label("Filter by name").fill("triangle-g")
    expect(page.locator("#choices .tile")).to_have_count(1)
    page.locator("#choices .face").click()
    corners = on_screen(page, samples.scene_outline("triangle"), samples.SCENE_SIZE)
    for corner in [*corners, corners[0]]:
        page.mouse.click(*corner)
    expect_best(page, "triangle-green")
    page.keyboard.press("c")
    expect(page.locator("#hits .tile")).to_have_count(0)
    for corner, clicks in zip(corners, (1, 1, 2), strict=True):
        page.mouse.click(*corner, click_count=clicks)
    expect_best(page, "triangle-green")

    content = samples.file_bytes(samples.scene("bar", "blue").resize((1600, 1200)))
    file = {"name": "mine.png", "mimeType": "image/png", "buffer": content}
    page.locator("input[type=file]").set_input_files(file)
    expect(page.locator("#backdrop")).to_have_attribute("href", re.compile("uploads"))
    drag_around(page, on_screen(page, samples.scene_outline("bar"), samples.SCENE_SIZE))
    expect_best(page, "bar-blue")
    page.get_by_role("button", name="Index this shape").click()
    expect(page.locator("#prototypes button")).to_have_count(4)


def test_drawing_by_keyboard_at_phone_width(visit, serve, shapes):
    shapes.run_pending()
    page = visit(serve(shapes).url, viewport={"width": 360, "height": 740})
    expect(page.get_by_text("Nothing drawn yet")).to_be_visible()
    page.locator("#sketch").focus()
    for key in ["Space", *["ArrowRight"] * 9, "Space", "Enter"]:
        page.keyboard.press(key)
    expect(page.locator("#findings [role=alert]")).to_contain_text("at least three points")
    for key in [*["ArrowDown"] * 4, "Space", *["ArrowLeft"] * 9, "Space", "Enter"]:
        page.keyboard.press(key)
    expect_best(page, "bar", 3)
    expect(page.locator("#findings [role=alert]")).to_be_empty()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_page_says_why_indexing_stopped(visit, serve, shapes, monkeypatch):
    def fail(*_):
        raise OSError("no <b>space</b> left")

    page = visit(serve(shapes).url)
    expect(page.locator("#indexing")).to_contain_text("9 pictures left")
    expect(page.locator("#indexing-error")).to_be_hidden()
    monkeypatch.setattr(Index, "insert", fail)
    shapes.start()
    expect(page.get_by_text("Indexing has stopped (no <b>space</b> left)")).to_be_visible()
    expect(page.locator("#indexing")).to_contain_text("9 pictures not indexed")
    with pytest.raises(OSError, match="space"):
        shapes.stop()


def test_weak_matches_are_marked_until_the_tracing_is_indexed(visit, serve, shapes):
    shapes.run_pending()
    page = visit(serve(shapes).url)
    expect(page.get_by_text("Nothing drawn yet")).to_be_visible()
    page.get_by_role("button", name="Browse").click()
    page.locator("#choices .face").first.click()
    ell = np.array([[0, 0], [1, 0], [1, 4], [4, 4], [4, 5], [0, 5]]) * 15 + 10
    drag_around(page, on_screen(page, ell, samples.SCENE_SIZE))
    expect(page.locator("#verdict")).to_contain_text(re.compile("Found nothing.*not yet an object"))
    expect(page.locator("#hits .weak .mark")).to_have_count(9)
    page.get_by_role("button", name="Index this shape").click()
    expect(page.locator("#hits .tile:not(.weak)")).to_have_attribute("data-id", "0")
    expect(page.locator("#verdict")).to_be_hidden()
