"""This checkout against another that is built, such as the last release."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import mkdtemp

import numpy as np

import rtree_engine
from bench import datasets
from bench.experiments._cases import low_dim
from bench.experiments._embeddings import workloads
from bench.report import Report
from bench.settings import Settings, Skip

CHILD = Path(__file__).parents[1] / "_timed_child.py"
LOADERS = low_dim, datasets.f37, datasets.sift10k, datasets.t384, datasets.f784, datasets.e1280


def run(settings: Settings) -> Report:
    if "RTREE_ENGINE_BASELINE" not in os.environ:
        raise Skip("set RTREE_ENGINE_BASELINE to a checkout that has been compiled in place")
    checkouts = [Path(rtree_engine.__file__).parents[1], os.environ["RTREE_ENGINE_BASELINE"]]
    report = Report(
        "Against the last release",
        "Each version builds its own index in a process of its own, and the two take turns. A cell "
        "is the median of this version's time over the other's, so under 1 is faster.",
    )
    rows = []
    for workload in workloads(settings, report, *LOADERS):
        np.save(settings.scratch / "vectors.npy", workload.vectors)
        np.save(settings.scratch / "queries.npy", workload.queries[:256])
        with ExitStack() as stack:
            children = [stack.enter_context(_start(settings, each)) for each in checkouts]
            names, _ = (json.loads(child.stdout.readline()) for child in children)
            rounds = settings.pick(quick=1, full=11)
            rows.append([str(workload), *(_ratio(children, name, rounds) for name in names)])
    report.table("Time over the other version's", ["Data", *names], rows)
    return report


def _start(settings: Settings, checkout: Path | str) -> subprocess.Popen[str]:
    command = [sys.executable, "-P", CHILD, settings.scratch, mkdtemp(dir=settings.scratch)]
    environment, pipe = os.environ | {"PYTHONPATH": str(checkout)}, subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment)


def _ratio(children: list[subprocess.Popen[str]], case: str, rounds: int) -> float:
    def seconds(child: subprocess.Popen[str]) -> float:
        print(case, file=child.stdin, flush=True)
        return float(child.stdout.readline())

    times = np.array([[seconds(child) for child in children] for _ in range(1 + rounds)])[1:]
    return float(np.median(times[:, 0] / times[:, 1]))
