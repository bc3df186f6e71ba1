"""The token in the link. Every request goes to the test's own server on loopback."""

import httpx
import pytest

from rtree_engine.web import Server


@pytest.fixture
def stranger():
    with httpx.Client(trust_env=False, verify=False, timeout=60) as client:
        yield client


def test_nothing_of_the_index_is_sent_without_the_token(serve, gallery, stranger):
    base, token = serve(gallery, token=True).url.split("?token=")
    for wrong in ({}, {"token": ""}, {"token": token[:-1]}, {"token": "é"}):
        for route in ("", "api/collection", "api/pictures/0", "api/nowhere"):
            response = stranger.get(base + route, params=wrong)
            assert (response.status_code, "token" in response.text) == (403, True)
            assert token not in response.text and not response.cookies
    assert stranger.post(f"{base}api/searches").status_code == 403
    assert stranger.get(base, headers={"Authorization": "Bearer other"}).status_code == 403
    assert stranger.get(f"{base}static/base.css").status_code == 200


def test_the_token_is_taken_from_a_header_the_link_or_its_cookie(serve, gallery, stranger):
    url = serve(gallery, token="my-own-token").url
    picture = url.replace("?token=my-own-token", "api/pictures/0")
    assert stranger.get(picture, headers={"Authorization": "Bearer my-own-token"}).is_success
    assert stranger.get(picture).status_code == 403
    assert stranger.get(picture, params={"token": "my-own-token"}).is_success
    stranger.cookies.clear()
    assert "HttpOnly; SameSite=Lax" in stranger.get(url).headers["Set-Cookie"]
    assert stranger.get(picture).is_success


def test_two_servers_on_one_host_keep_their_own_cookies(serve, plain, stranger):
    urls = [serve(plain, token=True).url for _ in range(2)]
    assert stranger.get(urls[0]).is_success
    assert stranger.get(urls[1].partition("?")[0]).status_code == 403
    assert stranger.get(urls[1]).is_success
    assert stranger.get(urls[0].partition("?")[0]).is_success


def test_only_a_chosen_token_s_cookie_outlasts_the_browser(serve, plain, stranger):
    for token, lasts in [(True, False), ("my-own-token", True)]:
        cookie = stranger.get(serve(plain, token=token).url).headers["Set-Cookie"]
        assert ("Max-Age" in cookie) == lasts


@pytest.mark.parametrize("token", ["", "short", "has a space; in it", 12345678])
def test_a_weak_or_unusable_token_is_refused(plain, token):
    with pytest.raises((ValueError, TypeError), match="token"):
        Server(plain, token=token)
