"""`backup` and `recover`, as someone with a damaged index meets them."""

from pathlib import Path

import numpy as np

from rtree_engine import Index
from tests.engine import raw


def test_backup(cli, points):
    with Index.open("points") as index:
        assert cli.json("backup", "points", "copy") == {"path": "copy", "items": len(index)}
    assert cli.json("check", "copy")["sound"]
    assert "already an index" in cli.failure("backup", "points", "copy")
    assert "Nothing was lost" in cli("recover", "copy", "again").out


def test_backup_takes_a_picture_models_embeddings_along(cli, points):
    Index.build("points/embeddings-0123", np.eye(4)).close()
    cli.json("backup", "points", "copy")
    with Index.open("copy/embeddings-0123") as embeddings:
        assert len(embeddings) == 4


def test_the_error_leads_to_recover_which_says_what_is_lost(cli):
    Index.build("broken", np.arange(2000.0).reshape(-1, 2)).close()
    with raw.opened("broken") as index:
        leaf = index.pages(raw.NODE)[0]
        index.txn.put(raw.page_key(leaf.number), bytes(raw.PAGE_BYTES))
    for line in ("export broken out.npz", "backup broken copy"):
        assert "rtree-engine recover" in cli.failure(*line.split())
    assert cli("check", "broken").err.count("rtree-engine recover") == 1
    report = cli.json("recover", "broken", "saved")
    assert (report["saved"], report["lost"]) == (1000 - len(leaf.ids), sorted(leaf.ids))
    assert f"Lost: {len(leaf.ids)} items (0, 1, " in cli("recover", "broken", "saved2").out
    assert cli.json("check", "saved")["sound"] and not Path("copy").exists()
