"""Word vectors as gensim, the original tools and GloVe write them."""

import gzip

import numpy as np
import pytest

WORDS = [
    *["the", '"', "'-", '"quoted"', "007", "1e5", "NA", "#", "```", "id", "a,b", "[1]", "née"],
    *["\xa0", "\u3000x\u3000", "\x85", "a\u2028b", "ice cream", "ice tea", "route 66", ". . ."],
    *(f"w{i}" for i in range(300)),
    *["New York City", "a\rb", "Total"],
]
VECTORS = np.random.default_rng(0).normal(size=(len(WORDS), 12)).astype(np.float32)


def text(words=WORDS, vectors=VECTORS, counts=True, end="\n"):
    rows = [" ".join([w, *map(str, row)]) for w, row in zip(words, vectors, strict=True)]
    return "".join(row + end for row in [f"{len(words)} {vectors.shape[1]}"] * counts + rows)


def binary(end=b"\n"):
    rows = (f"{w} ".encode() + row.tobytes() + end for w, row in zip(WORDS, VECTORS, strict=True))
    return b"%d 12\n" % len(WORDS) + b"".join(rows)


def assert_exact(items):
    assert (items.names, items.ids, items.notes) == (WORDS, None, "")
    assert items.vectors == VECTORS.tolist()


@pytest.mark.parametrize("options", [{}, {"binary": True}, {"write_header": False}], ids=str)
def test_as_gensim_saves_them(read, tmp_path, options):
    keyed = pytest.importorskip("gensim.models").KeyedVectors(12)
    keyed.add_vectors(WORDS, VECTORS)
    for rank, word in enumerate(WORDS):
        keyed.set_vecattr(word, "count", -rank)
    keyed.save_word2vec_format(str(tmp_path / "saved"), **options)
    assert_exact(read(None, "saved"))


FORMS = {
    "fastText": text(end=" \n"),
    "Windows": text(end="\r\n").encode("utf-8-sig"),
    "UTF-16": text().encode("utf-16"),
    "GloVe": text(counts=False),
    "the original binary": gzip.compress(binary()),
    "binary with no line ends": binary(b""),
}


@pytest.mark.parametrize("form", FORMS)
def test_words_are_kept_as_written(read, form):
    assert_exact(read(FORMS[form], "words.txt"))


def test_tabs_may_part_the_numbers(read):
    items = read("2 2\nice cream\t0.5\t1\nb  2   3\n")
    assert (items.names, items.vectors) == (["ice cream", "b"], [[0.5, 1], [2, 3]])


def test_the_words_of_a_graph_can_be_its_ids(read):
    content = text(["34", "1", "7"], VECTORS[:3])
    assert (read(content).names, read(content).ids) == (["34", "1", "7"], None)
    assert read(content, id_column=1).ids == [34, 1, 7]


@pytest.mark.parametrize("rows", [5, 20])
def test_a_wrong_count_is_told_and_every_row_is_read(read, rows):
    items = read("10 12\n" + text(WORDS[:rows], VECTORS[:rows], counts=False))
    assert items.names == WORDS[:rows] and f"{rows} words, and its first row says 10" in items.notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text()[:5000].rpartition("\n")[0][:-2], "cut short"),
        (text() + "more 0.5 0.25\n", f"row {len(WORDS) + 2} .* has 2 numbers"),
        (text(counts=False) + "more" + " 0.125" * 13, "more than 12 numbers"),
        (text() + "more 1_0" + " 0.5" * 11, "'1_0' is not a number"),
        (text() + "more nan" + " 0.5" * 11, "'more'.*nan is not a finite"),
        (binary()[:-9], f"cut short in word {len(WORDS)}"),
        (binary() + binary(), f"{len(binary()):,} bytes more"),
    ],
    ids=lambda value: value[-12:] if isinstance(value, str) else "",
)
def test_damage_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ('"a b" 0.5 1.5\nc 2.5 3.5\nd 2.5 3.5\n', ["a b", "c", "d"]),
        ('"a" 0.5 1.5\n"c" 2.5 3.5\n', ["a", "c"]),
        ("cat pet 0.5 1.5\ncow farm 2.5 3.5\n", ["cat", "cow"]),
        ("name 2019 2020\na 0.5 1.5\nc 2.5 3.5\n", ["a", "c"]),
        ("3 1\n3 5\n", None),
    ],
)
def test_a_table_with_spaces_is_still_a_table(read, content, names):
    assert read(content).names == names
