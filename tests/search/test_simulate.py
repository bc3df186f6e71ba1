import json

import numpy as np
import pytest

from rtree_engine.cli import main
from rtree_engine.search import _users, simulate
from tests.search.playing import ALL_METHODS, cloud


@pytest.mark.parametrize(
    ("user", "expected"),
    [
        ("exact", [1, 0, 0, 0, 0, 0, 0, 0]),
        ("slip", [0.8] + [0.2 / 7] * 7),
        ("human-like", [0.27, 0.18, 0.14, 0.11, 0.09, 0.08, 0.07, 0.06]),
        # The second is 20% farther, and wins when the noise's difference passes log(1.2).
        ("blur", [0.805, 0.195, 0, 0, 0, 0, 0, 0]),
    ],
)
def test_users_pick_with_their_stated_chances(user, expected):
    rng, distances = np.random.default_rng(0), np.array([9, 8, 7, 6, 5, 4, 1.2, 1])
    picks = [_users.BY_NAME[user](distances, rng) for _ in range(4000)]
    assert np.bincount(picks, minlength=8)[::-1] / 4000 == pytest.approx(expected, abs=0.02)


def test_rounds_count_every_screen_up_to_the_limit(build):
    index = build(cloud(30, 2))
    outcomes = simulate(index, "nrs", k=10, searches=30, max_rounds=2, seed=0)
    assert {(o.found, o.rounds, o.shown) for o in outcomes} == {
        (True, 1, 10),
        (True, 2, 20),
        (False, 2, 20),
    }


def test_only_cold_searches_read_pages_again(index):
    def reads(cold):
        return simulate(index, searches=2, cold=cold, seed=0)[1].page_reads

    assert reads(cold=True) > 10 > reads(cold=False)


def test_the_command_plays_every_method_with_every_user_that_suits_it(build, capsys):
    path = str(build(cloud(150, 3)).path)
    arguments = ["simulate", path, "--method=all", "--user=all", "--searches=2", "--json"]
    assert main([*arguments, "--seed=1"]) == 0
    results = json.loads(capsys.readouterr().out)["results"]
    assert len(results) == 6 * 3 + 2
    assert {result["method"] for result in results} == set(ALL_METHODS)
    assert all(result["found"] == 2 and result["mean_page_reads"] > 0 for result in results)


def test_the_command_prints_a_table_and_takes_folders_as_categories(build, capsys):
    index = build(cloud(60, 3), names=[f"{row % 2}/{row}.jpg" for row in range(60)])
    assert main(["simulate", str(index.path), "--method=category", "--by-folder", "-k", "40"]) == 0
    header, row = capsys.readouterr().out.splitlines()
    assert "page reads" in header
    assert row.split()[:5] == ["category", "ideal", "100/100", "1", "1"]


@pytest.mark.parametrize(
    ("count", "flags", "message"),
    [
        (0, [], "the index is empty"),
        (9, ["--target=99"], "target 99 is not in the index"),
        (9, ["--by-folder"], "two or more folders"),
    ],
)
def test_the_command_explains_a_failure(build, capsys, count, flags, message):
    assert main(["simulate", str(build(cloud(count, 2)).path), *flags]) == 1
    assert message in capsys.readouterr().err


def test_other_eyes_may_be_vectors_or_distances_and_follow_the_order_of_ids(build):
    def rounds(user, eyes):
        return [o.rounds for o in simulate(index, "gdc", user, searches=8, eyes=eyes, seed=0)]

    vectors = cloud(300, 2)
    index = build(vectors, ids=np.arange(300)[::-1] * 5 - 70)
    same, other = vectors[::-1], cloud(300, 2, seed=1)
    assert rounds("other-eyes", same) == rounds("exact", None)
    assert sum(rounds("other-eyes", other)) > 2 * sum(rounds("exact", None))
    table = np.linalg.norm(other[:, None] - other, axis=2)
    assert rounds("other-eyes", table) == rounds("other-eyes", other)
    for eyes, message in [(None, "needs eyes"), (same[1:], "300 items"), (same * np.nan, "finite")]:
        with pytest.raises(ValueError, match=message):
            rounds("other-eyes", eyes)


def test_the_command_matches_a_file_of_eyes_to_the_items(build, tmp_path, capsys):
    def rounds(*flags):
        assert main([*command, *flags]) == 0
        return [o["rounds"] for o in json.loads(capsys.readouterr().out)["results"][0]["outcomes"]]

    vectors = cloud(200, 2)
    index = build(vectors, names=[f"p{row}" for row in range(200)])
    command = ["simulate", str(index.path), "--searches=6", "--seed=0", "--json"]
    np.save(tmp_path / "eyes.npy", vectors)
    lines = [f"p{row},{x},{y}\n" for row, (x, y) in enumerate(vectors.tolist())]
    (tmp_path / "eyes.csv").write_text("name,x,y\n" + "".join(lines[::-1]))
    assert (
        rounds() == rounds(f"--eyes={tmp_path}/eyes.npy") == rounds(f"--eyes={tmp_path}/eyes.csv")
    )
    (tmp_path / "eyes.csv").write_text("name,x,y\n" + "".join(lines[1:]))
    assert main([*command, f"--eyes={tmp_path}/eyes.csv"]) == 1
    assert "no row with the name 'p0'" in capsys.readouterr().err
    assert main([*command, "--user=other-eyes"]) == 1
    assert "needs --eyes" in capsys.readouterr().err
