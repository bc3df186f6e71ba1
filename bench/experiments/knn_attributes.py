"""Queries under a new filter on attributes each, against NumPy's masks and sqlite-vec."""

from collections.abc import Callable
from contextlib import closing
from typing import Any, NamedTuple

import apsw
import numpy as np
import sqlite_vec
from numpy.typing import NDArray

from bench import datasets, engine
from bench.datasets import Floats, Integers, Workload
from bench.race import BLOCK, OURS, K, exact_share
from bench.report import Report
from bench.settings import Settings
from bench.timing import side_by_side
from rtree_engine import Attr, Index

#: A text attribute for each share, with as many values as make one of them pass that share.
PERCENTAGES = {"half": 50, "some": 1, "few": 0.01}
SQLITE, SQLITE_QUERIES = "sqlite-vec", 6
GATHER, SCAN, STRINGS = "NumPy, gathered", "NumPy, whole scan", "NumPy, gathered, by strings"


class Case(NamedTuple):
    """A query, and both of its filters: low <= number < high, or equality with a text."""

    query: Floats
    low: int
    high: int
    text: str


Rivals = dict[str, Callable[[Case], NDArray[Any]]]


def run(settings: Settings) -> Report:
    report = Report(
        "Filters on attributes",
        "Exact 10-NN, one call a query, warm, on one thread. Each query makes a new filter, "
        "inside the timing. Attributes are random, and unrelated to the vectors.",
    )
    workloads = [datasets.collection(settings)]
    if not settings.quick and settings.vectors is None:
        workloads.append(datasets.t384())
    for workload in workloads:
        workload = workload.head(settings.pick(quick=3_000, full=10**9))
        _measure(settings, workload.asking(settings.pick(quick=10, full=BLOCK)), report)
    return report


def _measure(settings: Settings, workload: Workload, report: Report) -> None:
    rng, items = np.random.default_rng(0), len(workload.vectors)
    widths = {name: max(1, round(items * share / 100)) for name, share in PERCENTAGES.items()}
    columns = {"number": rng.permutation(items).astype(np.int32)}
    for name, width in widths.items():
        columns[name] = np.char.add("group ", (rng.permutation(items) // width).astype(str))
    rows = []
    with (
        Index.build(engine.new_folder(settings), workload.vectors, attributes=columns) as index,
        closing(_sqlite_table(workload.vectors, columns)) as database,
    ):
        peers = _Peers(index, database, workload.vectors)
        for name, width in widths.items():
            lows = rng.integers(items - width + 1, size=len(workload.queries)).tolist()
            cases = [
                Case(query, low, low + width, f"group {low % (items // width)}")
                for query, low in zip(workload.queries, lows, strict=True)
            ]
            for kind, (rivals, mask) in {
                "number range": peers.by_range(columns["number"]),
                "text value": peers.by_text(name, columns[name]),
            }.items():
                _check(workload, rivals, cases, mask)
                times = _time(settings, rivals, cases)
                label = f"{PERCENTAGES[name]}% by a {kind}"
                rows.append(
                    [label, *(times.get(each) for each in (OURS, GATHER, SCAN, STRINGS, SQLITE))]
                )
                for peer, time in (
                    ("NumPy", min(times[GATHER], times[SCAN])),
                    (SQLITE, times[SQLITE]),
                ):
                    claim = f"Speed-up over {peer}, {workload.name}, {label}"
                    report.target(claim, time / times[OURS], at_least=3)
    report.table(f"{workload}, µs a query", ["Passing", OURS, GATHER, SCAN, STRINGS, SQLITE], rows)


def _check(
    workload: Workload, rivals: Rivals, cases: list[Case], mask: Callable[[Case], NDArray[np.bool_]]
) -> None:
    """Ours must be right on every query, and the others must have been asked the same."""
    for number, case in enumerate(cases):
        one, allowed = Workload(workload.name, workload.vectors, case.query[None]), mask(case)
        ours = rivals[OURS](case)[None]
        for name in rivals if number == 0 else [GATHER]:
            theirs = rivals[name](case)[None]
            exact_share(one, ours, theirs, np.flatnonzero(allowed))
            assert theirs.shape == ours.shape and allowed[theirs].all() and allowed[ours].all(), (
                name
            )


def _time(settings: Settings, rivals: Rivals, cases: list[Case]) -> dict[str, float]:
    """Microseconds. Those that read every vector take as long on any query, and get only a few."""
    slow = {name: rivals[name] for name in (SQLITE, SCAN)}
    quick = {name: rival for name, rival in rivals.items() if name not in slow}
    rounds, clock = settings.pick(quick=1, full=5), settings.clock
    seconds = side_by_side(quick, cases, rounds=rounds, block=BLOCK, clock=clock)
    seconds |= side_by_side(slow, cases[:SQLITE_QUERIES], rounds=rounds, clock=clock)
    return {name: 1e6 * time for name, time in seconds.items()}


class _Peers:
    def __init__(self, index: Index, database: apsw.Connection, vectors: Floats) -> None:
        self._index, self._database, self._vectors = index, database, vectors
        self._half_norms = np.einsum("ij,ij->i", vectors, vectors) / 2

    def by_range(self, numbers: NDArray[Any]) -> tuple[Rivals, Callable[[Case], NDArray[np.bool_]]]:
        def mask(case: Case) -> NDArray[np.bool_]:
            return (numbers >= case.low) & (numbers < case.high)

        def ours(case: Case) -> Integers:
            where = (Attr("number") >= case.low) & (Attr("number") < case.high)
            return self._index.knn(case.query, K, where).ids

        return {
            OURS: ours,
            GATHER: lambda case: self._gathered(case.query, mask(case)),
            SCAN: lambda case: self._scanned(case.query, mask(case)),
            SQLITE: lambda case: self._sqlite(
                case.query, "number >= ? and number < ?", case.low, case.high
            ),
        }, mask

    def by_text(
        self, name: str, texts: NDArray[Any]
    ) -> tuple[Rivals, Callable[[Case], NDArray[np.bool_]]]:
        """NumPy is at its best with the texts turned into the smallest integers beforehand."""
        distinct, codes = np.unique(texts, return_inverse=True)
        code_of = {text: code for code, text in enumerate(distinct.tolist())}
        codes, strings = codes.astype(np.min_scalar_type(len(distinct))), texts.astype("S")

        def mask(case: Case) -> NDArray[np.bool_]:
            passing: NDArray[np.bool_] = codes == code_of[case.text]
            return passing

        return {
            OURS: lambda case: self._index.knn(case.query, K, Attr(name) == case.text).ids,
            GATHER: lambda case: self._gathered(case.query, mask(case)),
            SCAN: lambda case: self._scanned(case.query, mask(case)),
            STRINGS: lambda case: self._gathered(case.query, strings == case.text.encode()),
            SQLITE: lambda case: self._sqlite(case.query, f"{name} = ?", case.text),
        }, mask

    def _gathered(self, query: Floats, mask: NDArray[np.bool_]) -> Integers:
        rows = mask.nonzero()[0]
        return _least(rows, self._half_norms[rows] - self._vectors.take(rows, axis=0) @ query)

    def _scanned(self, query: Floats, mask: NDArray[np.bool_]) -> Integers:
        rows = mask.nonzero()[0]
        return _least(rows, (self._half_norms - self._vectors @ query)[rows])

    def _sqlite(self, query: Floats, test: str, *values: int | str) -> Integers:
        statement = f"select rowid from items where vector match ? and k = {K} and {test}"
        return np.array(
            [row for (row,) in self._database.execute(statement, (query.tobytes(), *values))]
        )


def _least(rows: Integers, scores: Floats) -> Integers:
    if len(rows) <= K:
        return rows[scores.argsort()]
    best = scores.argpartition(K)[:K]
    return rows[best[scores[best].argsort()]]


def _sqlite_table(vectors: Floats, columns: dict[str, NDArray[Any]]) -> apsw.Connection:
    """In memory. The standard library's sqlite3 is often built without extensions."""
    database = apsw.Connection(":memory:")
    database.enable_load_extension(True)
    database.load_extension(sqlite_vec.loadable_path())
    kinds = ", ".join(f"{name} {'text' if name in PERCENTAGES else 'integer'}" for name in columns)
    database.execute(
        f"create virtual table items using vec0(vector float[{vectors.shape[1]}], {kinds})"
    )
    values = (column.tolist() for column in columns.values())
    with database:
        database.executemany(
            f"insert into items(rowid, vector, {', '.join(columns)}) "
            f"values (?, ?{', ?' * len(columns)})",
            zip(range(len(vectors)), map(np.ndarray.tobytes, vectors), *values, strict=True),
        )
    return database
