"""How well and how fast the built-in network describes pictures, and how fast words are matched."""

import numpy as np

from bench import datasets
from bench.experiments.pictures import WORKERS, copy, cpu_time, precision_at_10
from bench.report import Report
from bench.settings import Settings
from bench.timing import side_by_side, stopwatch
from rtree_engine import Index
from rtree_engine.pictures import build_from_folder, feature_groups, match_words
from rtree_engine.pictures._store.word_store import dump_words

QUERIES = ["tiger", "sunset beach 2019", "jpg"]


def run(settings: Settings) -> Report:
    corel = datasets.corel()
    folder = (
        copy(corel.paths[:200:16], settings.scratch / "part") if settings.quick else corel.folder
    )
    workers = settings.pick(quick=1, full=WORKERS)
    report = Report(
        "Learned descriptors and words",
        "Corel-5K with `learned`, measured as the other descriptors are: precision at 10 by class, "
        f"and the speed of the whole build with {workers} workers.",
    )
    with stopwatch() as took, stopwatch(cpu_time) as spent:
        index = build_from_folder(
            folder, settings.scratch / "index", descriptors="learned", workers=workers
        )
    with index:
        content = np.isin(np.arange(index.dim), feature_groups(index)["content"])
        parts = {"all": None, "content alone": content * 1.0, "appearance alone": ~content * 1.0}
        precisions = {name: precision_at_10(index, weights) for name, weights in parts.items()}
        count = len(index)
    report.table("Corel-5K", ["Feature groups", "Precision at 10"], precisions.items())
    report.note(f"A picture takes {1000 * spent.seconds / count:.1f} ms of CPU time.")
    report.target("Precision at 10 on Corel-5K, learned", precisions["all"], at_least=0.55)
    report.target(f"Pictures a second, {workers} workers", count / took.seconds, at_least=40)
    time_words(report, list(corel.keywords), settings)
    return report


def time_words(report: Report, vocabulary: list[str], settings: Settings) -> None:
    count, rng = settings.pick(quick=1000, full=70_000), np.random.default_rng(0)
    words, years = rng.choice(vocabulary, (count, 6)).tolist(), rng.integers(1995, 2026, count)
    names = [f"{years[n]}/Été {words[n][0]}/IMG_{n:05}.jpg" for n in range(count)]
    captions = {n: f"{years[n]} {'; '.join(words[n][1:])}" for n in range(count)}
    vectors, path = rng.normal(size=(count, 8)), settings.scratch / "words"
    with Index.build(path, vectors, names=names, metadata=dump_words(captions)) as index:
        with stopwatch(settings.clock) as first:
            match_words(index, QUERIES[0])
        rivals = {words: lambda _, words=words: match_words(index, words) for words in QUERIES}
        times = side_by_side(rivals, clock=settings.clock)
        rows = [[words, len(match_words(index, words)), 1000 * times[words]] for words in QUERIES]
    report.table(
        f"`match_words` on {count:,} generated names, each with a year and five keywords",
        ["Words", "Matches", "Time (ms)"],
        [["The first query after a write", None, 1000 * first.seconds], *rows],
    )
