"""Thumbnails and uploads over HTTP."""

import io
from base64 import b64encode

import numpy as np
import pytest
from PIL import ExifTags, Image

from rtree_engine import Index
from rtree_engine.pictures import link_folder, picture_path
from tests.web.samples import MARKUP_NAME, file_bytes


def decoded(response):
    assert response.status_code == 200, response.text
    picture = Image.open(io.BytesIO(response.content))
    assert response.headers["Content-Type"] == picture.get_format_mimetype()
    return picture


@pytest.fixture
def linked(tmp_path):
    """Own embeddings, whose names 0 to 4 are: a photo, a text, nothing, and two ways outside."""
    folder = tmp_path / "photos"
    folder.mkdir()
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    exif[ExifTags.Base.Artist] = "private"
    Image.new("RGB", (2000, 1000), "red").save(folder / "photo.jpg", exif=exif)
    (folder / "notes.txt").write_text("private")
    Image.new("RGB", (8, 8)).save(tmp_path / "outside.png")
    names = ["photo.jpg", "notes.txt", "gone.jpg", "../outside.png", str(tmp_path / "outside.png")]
    with Index.build(tmp_path / "index", np.eye(5), names=names) as index:
        link_folder(index, folder)
        yield index


def test_a_small_picture_is_served_pixel_for_pixel(connect, gallery):
    with Image.open(picture_path(gallery, 7)) as original:
        assert decoded(connect(gallery).get("api/pictures/7")).tobytes() == original.tobytes()


def test_a_photo_is_served_upright_and_reduced_without_its_metadata(connect, linked):
    client = connect(linked)
    small, large = client.get("api/pictures/0"), client.get("api/pictures/0?size=large")
    assert (decoded(small).size, decoded(large).size) == ((224, 448), (640, 1280))
    assert b"private" not in small.content + large.content
    assert client.get("api/pictures/0?size=9999").status_code == 400


def test_a_thumbnail_is_reused_until_its_file_changes(connect, linked):
    client = connect(linked)
    known = {"If-None-Match": client.get("api/pictures/0").headers["ETag"]}
    assert client.get("api/pictures/0", headers=known).status_code == 304
    Image.new("RGB", (30, 20)).save(picture_path(linked, 0))
    assert decoded(client.get("api/pictures/0", headers=known)).size == (30, 20)


def test_thumbnails_that_are_made_come_in_one_answer(connect, gallery, album):
    client = connect(gallery, album=album)
    made = {id: client.get(f"api/pictures/{id}") for id in ("3", "7")}
    answer = client.post("api/thumbnails", json={"ids": ["3", "4", "7", "9999"]}).json()
    assert answer["thumbnails"] == {
        id: f"data:{alone.headers['Content-Type']};base64,{b64encode(alone.content).decode()}"
        for id, alone in made.items()
    }
    assert client.post("api/thumbnails", json={"ids": ["3"] * 501}).status_code == 400
    assert connect(gallery).post("api/thumbnails", json={"ids": ["3"]}).json() == {"thumbnails": {}}


def test_nothing_but_an_indexed_picture_is_served(connect, linked, tmp_path):
    client = connect(linked)
    for id, code in [*((id, 404) for id in range(1, 6)), ("photo.jpg", 400), (2**63, 400)]:
        response = client.get(f"api/pictures/{id}")
        assert response.status_code == code
        assert "private" not in response.text and str(tmp_path / "photos") not in response.text
    for route in ["static/..%2F_app.py", "static/%2e%2e/_app.py", "static/", "api/pictures"]:
        assert client.get(route).status_code == 404


def test_the_collection_says_what_the_index_can_do(connect, gallery, linked, plain):
    def abilities(index):
        collection = connect(index).get("api/collection").json()
        keys = ("has_pictures", "max_upload_bytes", "features")
        return collection["items"], *(bool(collection[key]) for key in keys)

    assert abilities(gallery) == (120, True, True, True)
    assert abilities(linked) == (5, True, False, False)
    assert abilities(plain) == (30, False, False, False)


def test_any_file_name_arrives_as_text_and_its_picture_loads(connect, gallery):
    client = connect(gallery)
    results = client.post("api/similar", json={"id": 50, "k": 500}).json()["results"]
    by_name = {item["name"]: item["id"] for item in results}
    for name in (MARKUP_NAME, "caf\ufffd.png"):
        assert decoded(client.get(f"api/pictures/{by_name[name]}")).size == (64, 48)


def test_an_uploaded_picture_finds_its_indexed_copy(connect, gallery):
    client = connect(gallery)
    upload = client.post("api/uploads", content=picture_path(gallery, 9).read_bytes()).json()
    assert decoded(client.get(f"api/uploads/{upload['token']}")).size == (64, 48)
    assert (upload["width"], upload["height"]) == (64, 48)
    best, *_ = client.post("api/similar", json={"upload": upload["token"]}).json()["results"]
    assert (best["id"], best["distance"]) == ("9", pytest.approx(0, abs=1e-4))


def test_an_upload_that_cannot_be_used_says_why(connect, gallery, linked):
    client, picture = connect(gallery), file_bytes(Image.effect_noise((64, 64), 50))
    for content, cause in [
        (b"", "empty"),
        (b"<svg/>", "not a picture"),
        (picture[:900], "damaged"),
    ]:
        response = client.post("api/uploads", content=content)
        assert (response.status_code, cause in response.json()["error"]) == (400, True)
    assert connect(linked).post("api/uploads", content=picture).status_code == 400
