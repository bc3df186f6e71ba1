"""What a search can be told over HTTP besides picks: words, an example, limits, past rounds."""

from PIL import Image

from rtree_engine.pictures import picture_path
from rtree_engine.search import TargetSearch
from rtree_engine.web import _uploads
from tests.web.samples import file_bytes, id_of
from tests.web.test_search_routes import act, ids, start


def everything_shown(client, screen):
    seen = []
    while screen["shown"]:
        seen += [item["name"] for item in screen["shown"]]
        screen = act(client, screen, "skip")
    return seen


def test_words_come_first_and_wrong_ones_hide_nothing(connect, trips):
    client = connect(trips)
    screen = start(client, words="HIPPO", k=4)
    assert screen["matches"] == 2 and id_of(trips, "2019/Rome/05.jpg") in ids(screen["shown"])
    assert start(client, words="walrus")["matches"] == 0
    assert len(set(everything_shown(client, start(client, words="rome", k=24)))) == len(trips)


def test_an_example_brings_its_like_first(connect, trips):
    client = connect(trips)
    upload = client.post("api/uploads", content=picture_path(trips, 50).read_bytes()).json()
    assert "50" not in ids(start(client, k=4)["shown"])
    for example in ({"upload": upload["token"]}, {"id": "50"}):
        assert "50" in ids(start(client, k=4, **example)["shown"])


def test_the_best_match_comes_first_and_is_marked(connect, trips):
    client = connect(trips)

    def marks(items):
        return [(at, item["name"], item["best"]) for at, item in enumerate(items) if "best" in item]

    upload = client.post("api/uploads", content=picture_path(trips, 10).read_bytes()).json()
    for clue, name, why in [
        ({"upload": upload["token"], "words": "zürich"}, "2019/Rome/10.jpg", "example"),
        ({"id": id_of(trips, "2019/Rome/06.jpg")}, "backup/again.jpg", "example"),
        ({"words": "35.JPG", "kind": "category"}, "2019/Rome/35.jpg", "name"),
        ({"words": "copy.jpg", "distinct": True}, "2019/Rome/05.jpg", "name"),
    ]:
        assert marks(start(client, k=6, columns=3, **clue)["shown"]) == [(0, name, why)]
    listed = client.get("api/gallery?words=35.jpg").json()
    assert (listed["total"], marks(listed["results"])) == (1, [(0, "2019/Rome/35.jpg", "name")])


def test_an_upload_is_described_again_after_a_refit(connect, plain, monkeypatch):
    monkeypatch.setattr(_uploads, "describe", lambda index, _: index.get([0])[0])
    client = connect(plain)
    upload = client.post("api/uploads", content=file_bytes(Image.new("L", (8, 8)))).json()
    plain.upsert(-plain.get(plain.select()), plain.select())
    best, *_ = client.post("api/similar", json={"upload": upload["token"]}).json()["results"]
    assert (best["id"], best["distance"]) == ("0", 0)


def test_a_search_keeps_to_its_dates_and_folder(connect, trips):
    client = connect(trips)
    screen = start(client, folder="photos/2019", since="2019-08-01", practice=True)
    expected = [f"2019/Rome/{number}.jpg" for number in range(31, 40)]
    assert (screen["total"], screen["target"]["name"] in expected) == (9, True)
    assert sorted(everything_shown(client, screen)) == expected


def test_copies_take_one_tile(connect, trips):
    client, pair = connect(trips), {"2019/Rome/05.jpg", "backup/copy.jpg"}
    seen = everything_shown(client, start(client, distinct=True, k=24))
    assert (len(seen), len(pair & set(seen))) == (71, 1)
    for name in pair:
        similar = {"id": id_of(trips, name), "distinct": True}
        results = client.post("api/similar", json=similar).json()["results"]
        assert not pair & {item["name"] for item in results}


def test_a_skip_is_a_round_that_counts_once_and_can_be_undone(connect, gallery):
    client = connect(gallery)
    first = start(client)
    assert act(client, first, "skip", round=1)["trail"] == [[]]
    assert client.post(f"api/searches/{first['token']}/skip", json={"round": 1}).status_code == 409
    assert act(client, first, "undo")["shown"] == first["shown"]


def test_a_history_and_columns_give_the_librarys_own_screen(connect, gallery):
    with TargetSearch(gallery, k=12, seed=0) as search:
        search.pick(search.shown[:2])
        search.skip()
        history = [
            {"shown": list(map(int, shown)), "picks": list(map(int, picks))}
            for shown, picks in search.history
        ]
        screen = start(connect(gallery), k=12, columns=4, history=history)
        assert ids(screen["shown"]) == [str(id) for id in search.arranged(4)]
    assert screen["round"] == 3


def test_bad_clues_name_the_cause(connect, gallery):
    client = connect(gallery)
    for body, code, cause in [
        ({"words": 3}, 400, "words must be text"),
        ({"id": 1, "upload": "x"}, 400, "either id or upload"),
        ({"upload": "x"}, 404, "released"),
        ({"until": "2019-02-30"}, 400, "until must be a date"),
        ({"history": [[1]]}, 400, "history[0] must be an object"),
        ({"history": [{"shown": [1]}]}, 400, "picks is missing"),
        ({"history": [{"shown": [1], "picks": []}] * 501}, 400, "0 to 500"),
        ({"columns": 0}, 400, "columns must be"),
    ]:
        response = client.post("api/searches", json=body)
        assert (response.status_code, cause in response.json()["error"]) == (code, True), body
