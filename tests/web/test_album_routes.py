"""Details, originals, the gallery and duplicates over HTTP."""

import csv
import io
import os
import shutil

import numpy as np
import pytest
from PIL import Image

from rtree_engine import Index
from rtree_engine.pictures import build_from_folder, link_folder, picture_path
from rtree_engine.pictures._browse.album import Album
from rtree_engine.pictures._browse.left_out import LeftOut
from rtree_engine.pictures._files.walk import Walk
from tests.web.samples import MARKUP_CAPTION, MARKUP_NAME, UNDECODABLE_NAME, id_of


def names(items):
    return [item["name"] for item in items]


def test_details_give_the_facts_and_the_neighbours_in_time(connect, trips):
    id = id_of(trips, "2019/Rome/05.jpg")
    details = connect(trips, token=True).get(f"api/pictures/{id}/details").json()
    assert details["path"] == str(picture_path(trips, int(id)))
    assert (details["folder"], details["taken"]) == ("photos/2019/Rome", "2019-07-06T23:30:00")
    assert (details["camera"], details["caption"]) == ("Pocket <b>3</b>", MARKUP_CAPTION)
    assert (details["width"], details["height"], details["from_exif"]) == (160, 120, True)
    assert names(details["before"]) == [f"2019/Rome/0{day}.jpg" for day in range(5)]
    assert names(details["after"])[0] == "2019/Rome/06.jpg"
    assert names(details["copies"]) == ["backup/copy.jpg"]


def test_originals_and_whole_paths_go_only_with_a_token(connect, trips):
    client, path = connect(trips), picture_path(trips, 3)
    refusal = client.get("api/pictures/3/original")
    assert (refusal.status_code, "--token" in refusal.text) == (403, True)
    for route in ("pictures/3/details", "gallery", "duplicates.csv", "facets", "collection"):
        response = client.get(f"api/{route}")
        assert response.is_success and str(trips.path.parent) not in response.text
    assert client.get("api/pictures/3?size=full").status_code == 403
    assert connect(trips, token=True).get("api/pictures/3/original").content == path.read_bytes()


@pytest.mark.parametrize("name", [MARKUP_NAME, UNDECODABLE_NAME], ids=["markup", "undecodable"])
def test_an_original_of_any_name_is_a_download(connect, gallery, name):
    response = connect(gallery, token=True).get(f"api/pictures/{id_of(gallery, name)}/original")
    disposition = response.headers["Content-Disposition"]
    assert disposition.startswith("attachment; filename*=utf-8''") and '"' not in disposition
    assert response.headers["Content-Type"] == "image/png"


def test_only_a_picture_inside_the_folder_is_an_original(connect, tmp_path):
    (folder := tmp_path / "photos").mkdir()
    for path in (folder / "page.html", tmp_path / "outside.png"):
        Image.new("RGB", (8, 8)).save(path, "png")
    Image.new("RGB", (8, 8)).save(folder / "pair.jpg")
    (folder / "pair.NEF").write_bytes(b"raw")
    (folder / "notes.jpg").write_text("private")
    listed = ["page.html", "notes.jpg", "gone.jpg", "../outside.png", "pair.jpg"]
    with Index.build(tmp_path / "index", np.eye(5), names=listed) as index:
        link_folder(index, folder)
        client = connect(index, token=True)
        answers = [client.get(f"api/pictures/{id}/original") for id in range(6)]
        assert client.get("api/pictures/4/original?file=raw").content == b"raw"
        assert client.get("api/pictures/0/original?file=raw").status_code == 404
    assert [answer.status_code for answer in answers] == [200, 404, 404, 404, 200, 404]
    assert answers[0].headers["Content-Type"] == "application/octet-stream"


def test_the_gallery_is_newest_first_in_pages_and_narrows(connect, trips):
    client = connect(trips)

    def listing(**query):
        return client.get("api/gallery", params={"k": 500, **query}).json()

    everything = listing()
    dates = [item["taken"] for item in everything["results"]]
    assert (everything["total"], dates) == (71, sorted(dates, reverse=True))
    assert [item["copies"] for item in everything["results"] if "copies" in item] == [1]
    assert listing(offset=70, k=5)["results"] == everything["results"][70:]
    assert [tuple(each.values()) for each in everything["months"]] == [
        ("2021-05", 30),
        ("2019-08", 9),
        ("2019-07", 32),
    ]
    assert listing(locate=everything["results"][40]["id"], k=1)["position"] == 40
    assert listing(locate=999)["position"] is None
    last_days = listing(folder="photos/2019", since="2019-08-08", until="2019-08-09")
    assert names(last_days["results"]) == ["2019/Rome/39.jpg", "2019/Rome/38.jpg"]
    assert listing(until="9999-12-31")["total"] == 71
    assert listing(words="zurich")["total"] == 30
    assert listing(words="copy")["total"] == 1  # whichever of the two files has the tile
    assert listing(folder="nowhere")["total"] == 0


def test_facets_and_duplicates(connect, trips):
    client = connect(trips)
    facets = client.get("api/facets").json()
    assert facets["years"] == [{"year": 2019, "count": 42}, {"year": 2021, "count": 30}]
    assert {"name": "photos/2019", "count": 40} in facets["folders"]
    groups = client.get("api/duplicates").json()["groups"]
    assert sorted(sorted(names(group["items"])) for group in groups) == [
        ["2019/Rome/05.jpg", "backup/copy.jpg"],
        ["2019/Rome/06.jpg", "backup/again.jpg"],
    ]
    assert client.get("api/duplicates?since=2021-01-01").json() == {"total": 0, "groups": []}


def test_duplicates_are_exported_best_first_and_as_text(connect, trips, tmp_path):
    (folder := tmp_path / "=cmd").mkdir()
    shutil.copy(picture_path(trips, 0), folder / 'z, "é".jpg')
    with Image.open(picture_path(trips, 0)) as photo:
        photo.resize((80, 60)).rotate(90, expand=True).save(folder / UNDECODABLE_NAME)
    with build_from_folder(folder, tmp_path / "index", workers=1) as index:
        client = connect(index)
        (group,) = client.get("api/duplicates").json()["groups"]
        assert [item.get("best") for item in group["items"]] == ["copy", None]
        tables = [each.get("api/duplicates.csv") for each in (client, connect(index, token=True))]
    for table, top in zip(tables, ("'=cmd", folder), strict=True):
        text = table.content.decode("utf-8-sig", "surrogateescape")
        assert [row[:5] for row in csv.reader(io.StringIO(text))] == [
            ["group", "best", "path", "width", "height"],
            ["1", "yes", f'{top}/z, "é".jpg', "160", "120"],
            ["1", "no", f"{top}/{UNDECODABLE_NAME}", "60", "80"],
        ]


def test_unreadable_files_have_whole_paths_only_with_a_token(connect, plain, tmp_path):
    (folder := tmp_path / "photos").mkdir()
    (folder / "logo.svg").touch()
    album = Album(plain)
    album.left_out = LeftOut([Walk(folder, lambda *skip: None)], {})
    for token, top in [(False, "photos"), (True, folder)]:
        (file,) = connect(plain, album=album, token=token).get("api/unreadable").json()["results"]
        assert (file["path"], "not supported" in file["reason"]) == (f"{top}/logo.svg", True)


def test_a_folder_whose_name_is_not_utf8_can_be_chosen(connect, tmp_path):
    (folder := tmp_path / "photos" / os.fsdecode(b"caf\xe9")).mkdir(parents=True)
    for place, colour in [(folder, "red"), (folder.parent, "blue")]:
        Image.new("RGB", (8, 8), colour).save(place / "one.png")
    with build_from_folder(folder.parent, tmp_path / "index", workers=1) as index:
        client = connect(index)
        label = client.get("api/facets").json()["folders"][-1]["name"]
        screen = client.post("api/searches", json={"folder": label}).json()
    assert names(screen["shown"]) == ["caf\ufffd/one.png"]


def test_bad_requests_name_the_cause(connect, trips, plain):
    client = connect(trips)
    for route, code, cause in [
        ("gallery?since=July", 400, "since must be a date"),
        ("gallery?since=2020-01-02&until=2020-01-01", 400, "before since"),
        ("gallery?k=501", 400, "k must be"),
        (f"gallery?words={'a' * 1001}", 400, "limit"),
        ("duplicates?offset=-1", 400, "offset must be"),
        ("pictures/999/details", 404, "no picture with id 999"),
    ]:
        response = client.get(f"api/{route}")
        assert (response.status_code, cause in response.json()["error"]) == (code, True), route
    client = connect(plain)
    assert client.get("api/pictures/0/details").status_code == 404
    assert all(client.get(f"api/{each}").is_success for each in ("gallery", "duplicates", "facets"))
