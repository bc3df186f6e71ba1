"""Cosine and dot, on vectors that are not of unit length."""

from dataclasses import replace

import numpy as np

from bench import datasets, engine
from bench.experiments._embeddings import against_all, over_flat, workloads
from bench.report import Report
from bench.settings import Settings


def run(settings: Settings) -> Report:
    report = Report(
        "Cosine and dot",
        "Exact 10-NN, one call a query, warm, on one thread. Each vector's length is scaled at "
        "random by 0.5 to 2.",
    )
    for workload in workloads(settings, report, datasets.t384):
        lengths = np.random.default_rng(0).uniform(0.5, 2, (len(workload.vectors), 1))
        scaled = replace(workload, vectors=workload.vectors * lengths.astype(np.float32))
        with engine.build(settings, scaled) as index:
            for metric in ("cosine", "dot"):
                asked = replace(scaled, metric=metric)
                standings = against_all(settings, report, index, asked, batch=False)
                report.target(
                    f"{metric}: speed-up over faiss's scan", over_flat(standings), at_least=4
                )
    return report
