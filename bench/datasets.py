"""The workloads. A loader whose data is absent raises `Skip`, saying where to get it."""

import gzip
import os
import tempfile
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.settings import Settings, Skip

Floats = NDArray[np.float32]
Integers = NDArray[np.int64]

FASHION_MNIST = Path("/usr/share/datasets/fashion-mnist")
F37_ITEMS = 68_040
QUICK_ITEMS = 8_000
SCANNED_NUMBERS = 5_000_000_000
"""The most numbers that a scanning peer has to read for one pass over the queries."""


@dataclass(frozen=True)
class Workload:
    """A collection, and queries that are not part of it."""

    name: str
    vectors: Floats
    queries: Floats
    metric: str = "l2"

    def __str__(self) -> str:
        return f"{self.name} ({len(self.vectors):,} x {self.dim})"

    @property
    def dim(self) -> int:
        """The number of dimensions."""
        return int(self.vectors.shape[1])

    def asking(self, queries: int) -> "Workload":
        """The same workload with only its first `queries`, or fewer where scans are very slow."""
        affordable = max(20, SCANNED_NUMBERS // self.vectors.size)
        return replace(self, queries=self.queries[: min(queries, affordable)])

    def head(self, items: int) -> "Workload":
        """The same workload with only its first `items` vectors."""
        if items >= len(self.vectors):
            return self
        return replace(self, name=f"part of {self.name}", vectors=self.vectors[:items])


@dataclass(frozen=True)
class Pictures:
    """Picture files with a class for each; keywords map to positions in `paths`."""

    folder: Path
    paths: list[Path]
    classes: Integers
    keywords: dict[str, Integers]

    @property
    def rare_keywords(self) -> dict[str, Integers]:
        """The keywords that have 8 to 20 pictures."""
        return {word: rows for word, rows in self.keywords.items() if 8 <= len(rows) <= 20}


def collection(settings: Settings) -> Workload:
    """The main workload: the user's vectors or F37, cut short in a quick run.

    A quick run without Fashion-MNIST gets synthetic clusters, so it works anywhere.
    """
    if settings.quick and not settings.vectors and not FASHION_MNIST.exists():
        return clusters(QUICK_ITEMS, 37)
    workload = from_file(settings.vectors) if settings.vectors else f37()
    return workload.head(QUICK_ITEMS) if settings.quick else workload


@cache
def from_file(path: Path) -> Workload:
    """The user's vectors, of which a random tenth, at most 1,000, is held out as queries."""
    from rtree_engine.readers import read_vectors

    vectors = np.asarray(read_vectors(path).vectors, dtype=np.float32)
    if len(vectors) < 200:
        raise ValueError(f"{path.name!r} has {len(vectors)} vectors, and the suite needs 200")
    held_out = np.random.default_rng(0).permutation(len(vectors))[: min(1000, len(vectors) // 10)]
    return Workload("your vectors", np.delete(vectors, held_out, axis=0), vectors[held_out])


def fashion_images() -> NDArray[np.uint8]:
    """Fashion-MNIST's 70,000 pictures of 28 x 28, training set first."""
    return _fashion("images-idx3", header=16).reshape(-1, 28, 28)


def fashion_labels() -> Integers:
    """The class, 0 to 9, of each of `fashion_images`."""
    return _fashion("labels-idx1", header=8).astype(np.int64)


def f37() -> Workload:
    """Fashion-MNIST on its first 37 principal components: 68,040 items and 1,960 queries."""

    def project() -> Floats:
        pixels = fashion_images().reshape(-1, 784) / 255.0
        pixels -= pixels.mean(axis=0)
        axes = np.linalg.eigh(pixels.T @ pixels).eigenvectors[:, ::-1][:, :37]
        # An eigenvector's sign is arbitrary; fix it so that every machine gets the same data.
        axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(37)])
        return np.asarray(pixels @ axes, dtype=np.float32)

    points = cached("f37", project)
    return Workload("F37", points[:F37_ITEMS], points[F37_ITEMS:])


def f784() -> Workload:
    """Fashion-MNIST's raw pixels: the training set as items, the test set as queries."""
    pixels = fashion_images().reshape(-1, 784).astype(np.float32)
    return Workload("F784", pixels[:60_000], pixels[60_000:])


def sift10k() -> Workload:
    """The TEXMEX corpus's 10,000 SIFT descriptors and 100 queries."""

    def read(name: str) -> Floats:
        rows = np.fromfile(outside("sift10k") / name, dtype="<f4").reshape(-1, 1 + 128)
        return np.ascontiguousarray(rows[:, 1:])

    return Workload("sift10k", read("base.fvecs"), read("query.fvecs"))


def t384() -> Workload:
    """Sentence embeddings of Debian's package descriptions: 59,046 items and 1,000 queries."""
    rows = normalised(np.load(outside("embeddings") / "text384.npy"))
    return Workload("T384", rows[1000:], rows[:1000])


def t384x10() -> Workload:
    """Ten blocks of T384, each row blended with a random other one."""
    base, rng = t384(), np.random.default_rng(0)
    count = len(base.vectors)
    rows = np.empty((10, *base.vectors.shape), np.float32)
    for block in rows:
        others = (np.arange(count) + rng.integers(1, count, count)) % count
        block[:] = normalised(0.9 * base.vectors + 0.44 * base.vectors[others])
    return Workload("T384x10", rows.reshape(-1, base.dim), base.queries)


def e1280() -> Workload:
    """EfficientNet-Lite0's features of Corel-5K; every tenth picture is a query."""
    rows = normalised(np.load(outside("embeddings") / "corel5k-lite0.npy"))
    return Workload("E1280", np.delete(rows, np.s_[::10], axis=0), rows[::10].copy())


def normalised(rows: NDArray[Any]) -> Floats:
    """The rows as float32, scaled to unit length."""
    floats = rows.astype(np.float32)
    floats /= np.linalg.norm(floats, axis=1, keepdims=True)
    return floats


def uniform(items: int, dim: int, seed: int = 0) -> Workload:
    """Uniform noise in the unit cube."""
    points = np.random.default_rng(seed).random((items + 1000, dim), dtype=np.float32)
    return Workload("uniform noise", points[:items], points[items:])


def clusters(items: int, dim: int, seed: int = 0) -> Workload:
    """Fifty Gaussian clusters whose spread falls off by axis, as principal components do."""
    rng = np.random.default_rng(seed)
    centres = 2 * rng.standard_normal((50, dim), dtype=np.float32)
    points = rng.standard_normal((items + 1000, dim), dtype=np.float32)
    points += centres[rng.integers(50, size=len(points))]
    points /= np.arange(1, dim + 1, dtype=np.float32) ** 0.7
    return Workload("synthetic clusters", points[:items], points[items:])


def jittered(base: Workload, items: int, file: Path | None = None) -> Workload:
    """Grow a workload to any size by repeating it with Gaussian noise; mapped if given a `file`.

    The noise on each axis is a tenth of that axis's standard deviation.
    """
    count, dim = base.vectors.shape
    points: Floats
    if file is None:
        points = np.empty((items, dim), dtype=np.float32)
    else:
        points = np.lib.format.open_memmap(file, "w+", np.float32, (items, dim))
    rng = np.random.default_rng(0)
    spread = 0.1 * base.vectors.std(axis=0)
    for start in range(0, items, count):
        part = base.vectors[: items - start]
        points[start : start + count] = part + spread * rng.standard_normal(part.shape, np.float32)
    return Workload(f"synthetic: {base.name} with jitter", points, base.queries)


def corel() -> Pictures:
    """Corel-5K, sorted by path: 50 classes of 100 photographs, with keywords."""
    folder, labels = outside("corel5k"), outside("corel5k-labels")
    paths = sorted(folder.glob("*/*.jpeg"))
    row_of = {path.stem: row for row, path in enumerate(paths)}
    words = (labels / "words").read_text().split()
    members = defaultdict(set)
    for part in ("training_label", "test_label"):
        for line in filter(str.strip, (labels / part).read_text().splitlines()):
            picture, *numbers = line.split()
            for number in numbers:
                members[words[int(number) - 1]].add(row_of[picture])
    keywords = {word: np.array(sorted(rows)) for word, rows in sorted(members.items())}
    return Pictures(folder, paths, _numbered([path.parent.name for path in paths]), keywords)


def coil() -> Pictures:
    """COIL-20, sorted by object and then pose: 20 objects in 72 poses each."""
    folder = outside("coil20")
    poses = sorted(
        (tuple(map(int, path.stem.removeprefix("obj").split("__"))), path)
        for path in folder.glob("obj*.png")
    )
    classes = np.array([numbers[0] - 1 for numbers, _ in poses])
    return Pictures(folder, [path for _, path in poses], classes, {})


def outside(name: str) -> Path:
    """The folder of a data set that is not distributed with the project."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    path = Path(os.environ.get("RTREE_ENGINE_DATA", default)) / name
    if not path.exists():
        raise Skip(f"{name} is absent: set RTREE_ENGINE_DATA to the folder that holds it")
    return path


def cache_folder() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return home / "rtree-engine" / "bench"


def cached(name: str, compute: Callable[[], NDArray[Any]]) -> NDArray[Any]:
    """An array computed once and kept in the user's cache folder."""
    path = cache_folder() / f"{name}.npy"
    if not path.exists():
        array = compute()
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as partial:
            np.save(partial, array)
        os.replace(partial.name, path)
    return np.asarray(np.load(path))


def _fashion(kind: str, header: int) -> NDArray[np.uint8]:
    if not FASHION_MNIST.exists():
        raise Skip("Fashion-MNIST is absent: install Debian's package dataset-fashion-mnist")
    files = [FASHION_MNIST / f"{part}-{kind}-ubyte.gz" for part in ("train", "t10k")]
    contents = [gzip.decompress(file.read_bytes()) for file in files]
    return np.concatenate([np.frombuffer(data, np.uint8, offset=header) for data in contents])


def _numbered(labels: list[str]) -> Integers:
    return np.unique(labels, return_inverse=True)[1].astype(np.int64)
