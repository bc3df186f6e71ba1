import unicodedata

import numpy as np
import pytest

from rtree_engine import Index
from rtree_engine.pictures import add_from_folder, match_words
from rtree_engine.pictures._store.word_store import dump_words, load_words, store_words
from rtree_engine.pictures._text.seeing import by_odds
from rtree_engine.pictures._text.words import find_matches
from rtree_engine.search import TargetSearch
from tests.pictures.samples import write

NAMES = [
    "Zoo 2019/Hippo.jpg",
    "zoo/hippopotamus.jpg",
    "IMG_20190704_101112.jpg",
    "scan_120193.jpg",
    unicodedata.normalize("NFD", "Été à Besançon/1.jpg"),
    "Łódź/Straße.jpg",
    "İSTANBUL/Kapalıçarşı.jpg",  # noqa: RUF001
    "ΟΔΌΣ/Ёлка.jpg",
    "北京旅行/长城.jpg",
    "हिन्दी/किताब.jpg",
    "MyDog&OldTown.jpg",
    "Sommerurlaub/vacation.jpg",
    "שָׁלוֹם/bad\udcffbyte.jpg",
    "서울에서/ｶﾞｲﾄﾞ🎂.jpg",
    "",
]


def indexed(path, names, **options):
    vectors = np.random.default_rng(0).normal(size=(len(names), 4))
    return Index.build(path, vectors, names=names, **options)


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    with indexed(tmp_path_factory.mktemp("words") / "index", NAMES) as index:
        yield index


MATCHES = {
    "HIPPO": [0, 1],
    "hippos": [0],
    "2019": [0, 2],
    "the hippo in 2019": [0, 2, 1],
    "ete BESANÇON": [4],
    "lodz": [5],
    "STRASSE": [5],
    "istanbul": [6],
    "kapalicarsi": [6],
    "οδος": [7],
    "елка": [7],
    "北京": [8],
    "在长城上": [8],
    "किताब": [9],
    "कातिब": [],
    "dog": [10],
    "dogs": [10],
    "oldtown": [10],
    "urlaub": [11],
    "cat": [],
    "שלום": [12],
    "byte": [12],
    "서울": [13],
    "ガイド": [13],
    "🎂": [13],
    "": [],
    ".* (\\": [],
}


@pytest.mark.parametrize("words", MATCHES)
def test_names_match_best_first(named, words):
    prior = match_words(named, words)
    assert list(prior) == MATCHES[words]
    assert sorted(prior.values(), reverse=True) == list(prior.values())
    assert all(weight > 1 for weight in prior.values())


def test_bad_words_are_refused(named):
    with pytest.raises(TypeError, match="must be a str"):
        match_words(named, ["hippo"])
    with pytest.raises(ValueError, match="limit is 1,000"):
        match_words(named, "hippo " * 200)


def test_matches_follow_writes_and_a_session_keeps_its_own(tmp_path):
    metadata = dump_words({0: "2001 Hippo", 1: "2002", 700: "gone"})
    with indexed(tmp_path / "i", ["a", "b"], metadata=metadata) as index, index.session() as old:
        assert list(match_words(index, "hippo gone")) == [0]
        with index.transaction():
            index.insert(np.zeros((1, 4)), names=["hippo"])
            store_words(index, {0: "", 700: ""})
        assert load_words(index) == {1: "2002"}
        assert list(match_words(index, "hippo")) == [2]
        assert list(match_words(old, "hippo")) == [0]
        index.delete([0, 1, 2])
        assert match_words(index, "hippo") == {}


def test_one_of_several_indexed_folders_is_found_by_its_name(index, tmp_path):
    assert match_words(index, "photos") == {}
    add_from_folder(index, write(tmp_path / "Wedding", "e.png"), workers=1)
    assert list(match_words(index, "wedding")) == [4]


def test_right_words_lead_at_once_and_wrong_ones_lose_no_target(tmp_path):
    many = " ".join(f"w{letter}{letter}" for letter in "abcdefghijklmnopqrstuvwxyz")
    with indexed(tmp_path / "i", [many] * 3 + ["other"] * 497) as index:
        prior, vectors = match_words(index, many), index.get(range(500))
        for target, allowed in [(1, 2), (100, 12), (499, 12)]:
            with TargetSearch(index, method="bayes", prior=prior, seed=0) as search:
                for _ in range(allowed - 1):
                    if target not in search.shown:
                        gaps = np.linalg.norm(vectors[search.choices] - vectors[target], axis=1)
                        search.pick(search.choices[gaps.argmin()])
                assert target in search.shown


CAMERA_NAMES = [*(f"2019/IMG_{n:04}.jpg" for n in range(20)), "Zoo/IMG_0017.JPG", "Zoo/My dog.png"]


@pytest.mark.parametrize(
    ("words", "fitting", "named"),
    [
        ("IMG_0017.jpg", [17, 20], [17, 20]),
        ("zoo/img_0017.jpg", [20], [20]),
        ("/home/me/Pictures/2019/IMG_0017.jpg", [17], [17]),
        (" My dog.png", [21], [21]),
        ("IMG_0003", [3], [3]),
        ("my dog", [21], [21]),
        ("img 0003", [3], []),
        ("IMG_0003.jpg IMG_0005.jpg", [3, 5], []),
        ("0003.jpg", [3], []),
        ("IMG_9999.jpg", [], []),
        ("IMG 9999", [], []),
        ("IMG_0003 walrus", [3], []),
        ("zoo_0003", [], []),
        ("zoo img", [20], []),
        ("zoo walrus", [20, 21], []),
    ],
)
def test_the_common_parts_of_file_names_list_nothing(tmp_path, words, fitting, named):
    with indexed(tmp_path / "i", CAMERA_NAMES) as index:
        found = find_matches(index, words)
    assert (found.fitting, found.named, list(found.prior)[: len(named)]) == (fitting, named, named)


@pytest.mark.parametrize(
    ("best", "ordinary", "fits"),
    [
        ([-2, -6, -8], -14, [True, True, False]),
        ([-6, -8], -14, [True, False]),  # stands out
        ([-2, -2], -2, [True, True]),  # a collection of one subject
        ([-8, -9], -16, [False, False]),  # the best of a bad lot
        ([-6, -6.5], -9, [False, False]),  # nonsense
    ],
)
def test_a_models_odds_say_what_fits(best, ordinary, fits):
    found = by_odds(np.arange(len(best)), np.array(best, float), np.array([ordinary], float))
    assert found.fits.tolist() == fits and (found.evidence > 0).all()
