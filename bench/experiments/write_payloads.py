"""How much payloads add to the file."""

import numpy as np

from bench import datasets, engine
from bench.report import Report
from bench.settings import Settings
from rtree_engine import Index

PAYLOAD_BYTES, BATCH = 1024, 500


def run(settings: Settings) -> Report:
    count = settings.pick(quick=1000, full=20_000)
    report = Report(
        "Payloads",
        f"{count:,} payloads of {PAYLOAD_BYTES:,} random bytes, with synthetic vectors. The growth "
        "of the file, over the same index without payloads, is divided by the payloads' size.",
    )
    rng = np.random.default_rng(0)
    payloads = [rng.bytes(PAYLOAD_BYTES) for _ in range(count)]
    rows = []
    for dim in (8, 384):
        vectors = datasets.clusters(count, dim).vectors
        for batch, way in ((count, "built at once"), (BATCH, f"inserted {BATCH} at a time")):
            bare, laden = (_size(settings, vectors, given, batch) for given in (None, payloads))
            rows.append([dim, way, (laden - bare) / (count * PAYLOAD_BYTES)])
    report.table("Growth over the payloads' size", ["Dimensions", "Way", "Ratio"], rows)
    report.target("Growth over the payloads' size, at worst", max(r[2] for r in rows), at_most=1.2)
    return report


def _size(
    settings: Settings, vectors: datasets.Floats, payloads: list[bytes] | None, batch: int
) -> int:
    path = engine.new_folder(settings)
    with Index.build(path, vectors[:batch], payloads=payloads and payloads[:batch]) as index:
        for start in range(batch, len(vectors), batch):
            part = slice(start, start + batch)
            index.insert(vectors[part], payloads=payloads and payloads[part])
    return (path / "data.mdb").stat().st_size
