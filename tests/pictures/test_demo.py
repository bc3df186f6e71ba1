import os
import sys

import numpy as np

from bench import demo
from rtree_engine import Index


def test_the_demo_runs_twice_and_ends_with_the_way_to_the_page(tmp_path, monkeypatch, capfd):
    images = np.random.default_rng(0).integers(0, 256, (12, 8, 8), np.uint8)
    monkeypatch.setattr(demo, "collection", lambda: ("noise", images, ["even", "odd"] * 6))
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(os.path.abspath, sys.path)))
    monkeypatch.chdir(tmp_path)
    assert [demo.main(), demo.main()] == [0, 0]
    assert (
        capfd.readouterr().out.rstrip().endswith("rtree-engine open demo/noise --index demo/index")
    )
    with Index.open("demo/index") as index:
        assert len(index) == 12
