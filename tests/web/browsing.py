"""Reading and working the search page."""

from playwright.sync_api import expect

PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}


def at_round(page, number):
    expect(page.locator("#round")).to_have_text(str(number))
    expect(page.locator("main")).to_have_attribute("aria-busy", "false")


def ids(page, selector="#shown .tile"):
    return page.locator(selector).evaluate_all("tiles => tiles.map(tile => tile.dataset.id)")


def tile(page, id):
    return page.locator(f':is(#shown, #previous, #entries) .tile[data-id="{id}"]:visible')


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def type_words(page, words):
    page.get_by_role("searchbox", name="Words").fill(words)
    page.keyboard.press("Enter")


def overflows_sideways(page):
    return page.evaluate("document.documentElement.scrollWidth") > page.viewport_size["width"]
