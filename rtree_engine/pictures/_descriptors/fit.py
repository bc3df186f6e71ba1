"""Fitting the transform to a sample of a collection. No labels are used."""

import math
from contextlib import AbstractContextManager
from functools import lru_cache

import numpy as np

from rtree_engine.pictures._descriptors.catalogue import CATALOGUE, CONTENT, Mix, Pending, measure
from rtree_engine.pictures._descriptors.transform import Group, Projection, Transform, whole_width
from rtree_engine.pictures._models.lite0 import class_examples
from rtree_engine.pictures._models.model import Model
from rtree_engine.pictures._pixels.planes import Floats, Numbers

DIMENSIONS = 64  # the widest vectors that the engine keeps in its leaves
GROUP_SHARES = {"colour": 11, "texture": 16, "shape": 5}
CONTENT_DIMENSIONS = 64  # more, for the built-in network or a reduced model
LEAST_DIMENSIONS = 32  # in all, for an index that is moved to a reduced model
APPEARANCE_BESIDE_LITE0 = 0.8  # its spread, as a share of the spread of content
APPEARANCE_BESIDE_MODEL = 0.5  # less, since users bring models that see more
APPEARANCE_BESIDE_REDUCED = 0.75
GROUPS_BESIDE_REDUCED = {"colour": 1.0, "texture": 0.45, "shape": 1.4}  # it sees texture itself
EMPHASIS = 0.1  # a component is scaled by its variance to this power, so broad kinds count most
LEAST_REDUCED_SPREAD = 0.15  # so that the noise among a few like pictures is not enlarged
TYPICAL_MODEL_SPREAD, ITS_PICTURES = 0.7, 8  # a guess, and how many pictures it counts as
SAMPLE_SIZE = 5000  # the most pictures that are fitted to
LEAST_SAMPLE, LEAST_REFERENCES = 256, 32
KEPT_VARIANCE = 0.95  # the category paper's
AXES_FOUND, AXES_SEARCHED = 192, 128  # of a group's principal axes; the last found are rough
NEIGHBOURS = 3


def fit(mix: Mix, sample: Floats, dim: int | None = None) -> Transform:
    """Fit to `sample`, a row of raw numbers for each picture. A reduced model can fill any `dim`.

    Generated pictures fill out a small sample, and a few join any other, so that a folder of one
    picture, or of grey ones, still tells apart the pictures that are added later.
    """
    if len(sample) > SAMPLE_SIZE:
        sample = sample[np.arange(SAMPLE_SIZE) * len(sample) // SAMPLE_SIZE]
    if isinstance(mix.encoder, Model) and not mix.encoder.reduced:
        return fit_beside(mix.encoder, mix.names, sample)
    if isinstance(mix.encoder, Model | Pending):
        return fit_reduced(mix.encoder, mix.names, sample, dim)
    return fit_together(mix, sample)


def fit_together(mix: Mix, sample: Floats, appearance_dims: int = DIMENSIONS) -> Transform:
    count = max(LEAST_REFERENCES, LEAST_SAMPLE - len(sample))
    references = np.array([reference(mix.names, seed) for seed in range(count)])
    members, runs = mix.groups(), [CATALOGUE[name][:3] for name in mix.names]
    if mix.encoder:
        references = np.hstack([class_examples()[:count], references])
        members = {CONTENT: (mix.encoder.name,), **members}
        runs.insert(0, (CONTENT, mix.encoder.width, 1.0))
    rows = np.vstack([sample, references], dtype=np.float32)
    mean = rows.mean(axis=0, dtype=np.float64).astype(np.float32)
    groups, widths, factors = zip(*runs, strict=True)
    owners, weights = np.repeat(groups, widths), np.repeat(np.float32(factors), widths)
    rows -= mean
    if mix.encoder:
        content, appearance = np.hsplit(rows * weights, [mix.encoder.width])
        weights[owners == CONTENT] = spread(appearance) / spread(content) / APPEARANCE_BESIDE_LITE0
    rows *= weights
    blocks = {group: rows[:, owners == group] for group in members}

    with one_thread():
        matrices = reduce(mix, blocks, appearance_dims)
    projections = []
    for name, descriptors in members.items():
        # A group counts for as much as it varies here, so colour counts little among greys.
        radius = spread(blocks[name]) if mix.reduction == "neighbours" else 0.0
        matrix = (weights[owners == name, None] * matrices[name]).astype(np.float32)
        group = Group(name, descriptors, matrix.shape[1], radius)
        projections.append(Projection(group, mean[owners == name], matrix.astype(np.float64, "C")))
    return Transform(projections, mix.encoder)


def fit_beside(model: Model, names: tuple[str, ...], sample: Floats) -> Transform:
    """The numbers of a model in ONNX are kept whole, since its words lie in the same space."""
    content, appearance = np.hsplit(sample.astype(np.float32), [model.width])
    variances = spread(content - content.mean(axis=0)) ** 2, TYPICAL_MODEL_SPREAD**2
    typical = math.sqrt(np.average(variances, weights=(len(sample) - 1, ITS_PICTURES)))
    parts = fit_together(Mix(names), appearance).projections
    return Transform(with_spread(parts, APPEARANCE_BESIDE_MODEL * typical), model)


def fit_reduced(
    encoder: Model | Pending, names: tuple[str, ...], sample: Floats, dim: int | None
) -> Transform:
    """Content is the leading principal components of the pictures that the model has seen."""
    content, appearance = np.hsplit(sample, [encoder.width])
    most = min(dim // 2, DIMENSIONS) if dim else DIMENSIONS
    parts = fit_together(Mix(names), appearance, most).projections
    dims = dim - sum(part.group.dims for part in parts) if dim else CONTENT_DIMENSIONS
    mean, matrix = np.zeros(encoder.width, np.float32), np.zeros((encoder.width, dims), np.float32)
    if len(seen := content[content.any(axis=1)].astype(np.float64)):
        mean[:] = seen.mean(axis=0)
        seen -= mean
        with one_thread():
            variances, axes = np.linalg.eigh(seen.T @ seen)
        shares = variances / max(variances[-1], 1e-9) + 1e-3  # later pictures need every axis
        axes = (axes * shares**EMPHASIS)[:, ::-1][:, :dims]
        matrix[:, : axes.shape[1]] = axes / max(spread(seen @ axes), LEAST_REDUCED_SPREAD)
    first = Projection(Group(CONTENT, (encoder.name,), dims, 1.0), mean, matrix.astype(np.float64))
    parts = [scaled(part, GROUPS_BESIDE_REDUCED[part.group.name]) for part in parts]
    return Transform([first, *with_spread(parts, APPEARANCE_BESIDE_REDUCED)], encoder)


def with_spread(parts: list[Projection], wanted: float) -> list[Projection]:
    factor = wanted / math.hypot(*(part.group.radius for part in parts))
    return [scaled(part, factor) for part in parts]


def scaled(part: Projection, factor: float) -> Projection:
    return part._replace(group=part.group._replace(radius=factor * part.group.radius))


def one_thread() -> AbstractContextManager[object]:
    """LAPACK's threads meet at every column, which takes a hundred times longer on a busy core."""
    from threadpoolctl import threadpool_limits  # part of the extra

    limits: AbstractContextManager[object] = threadpool_limits(1, "blas")
    return limits


def dimensions(mix: Mix) -> int:
    """How many `fit` will give, whatever the sample, for "default", "learned" or a model."""
    content = whole_width(mix.encoder) or CONTENT_DIMENSIONS
    return sum(allotted(list(mix.groups())).values()) + (content if mix.encoder else 0)


def allotted(groups: list[str], dims: int = DIMENSIONS) -> dict[str, int]:
    """The dimensions of each group of appearance among `groups`."""
    shares = {name: GROUP_SHARES[name] for name in groups if name != CONTENT}
    return {name: dims * share // sum(shares.values()) for name, share in shares.items()}


@lru_cache(maxsize=LEAST_SAMPLE)
def reference(names: tuple[str, ...], seed: int) -> Floats:
    from rtree_engine.pictures._descriptors.reference import reference_picture  # needs Pillow

    return measure(names, reference_picture(seed))


def reduce(mix: Mix, blocks: dict[str, Floats], appearance_dims: int) -> dict[str, Numbers]:
    """Each group's matrix, from its centred descriptors."""
    match mix.reduction:
        case "neighbours":
            return reduce_by_neighbours(blocks, appearance_dims)
        case "standardise":
            return {name: standardising(block) for name, block in blocks.items()}
        case "pca":
            return {name: leading_axes(block) for name, block in blocks.items()}
        case "none":
            return {name: np.eye(block.shape[1]) for name, block in blocks.items()}


def standardising(block: Floats) -> Numbers:
    """Gives every feature of a group the same variance, and every group the same in all."""
    deviations = np.maximum(block.std(axis=0), 1e-6)
    return np.diag(1 / (deviations * np.sqrt(block.shape[1])))


def leading_axes(block: Floats) -> Numbers:
    variances, axes = principal_axes(block)
    wanted = KEPT_VARIANCE * spread(block) ** 2
    return axes[:, : np.searchsorted(variances.cumsum(), wanted) + 1]


def reduce_by_neighbours(blocks: dict[str, Floats], appearance_dims: int) -> dict[str, Numbers]:
    """Keep the directions in which the collection varies much but look-alikes differ little."""
    bases = {name: principal_axes(block)[1][:, :AXES_SEARCHED] for name, block in blocks.items()}
    scores = {name: blocks[name] @ axes for name, axes in bases.items()}
    neighbours = look_alikes(list(scores.values()))
    dims = {CONTENT: CONTENT_DIMENSIONS, **allotted(list(blocks), appearance_dims)}
    return {
        name: axes @ telling_axes(scores[name], neighbours, dims[name])
        for name, axes in bases.items()
    }


def principal_axes(block: Floats) -> tuple[Numbers, Numbers]:
    """The leading variances, largest first, and their axes as columns.

    Subspace iteration finds them several times faster than a full decomposition would.
    """
    shape = block.shape[1], min(block.shape[1], AXES_FOUND)
    basis = np.random.default_rng(0).standard_normal(shape, np.float32)
    for _ in range(2):
        basis = np.linalg.qr(block.T @ (block @ basis)).Q
    scores = block @ basis
    variances, turn = np.linalg.eigh(scores.T @ scores / len(scores))
    kept = np.flatnonzero(variances > 1e-6 * variances[-1])[::-1]  # the rest is rounding
    return variances[kept], basis @ turn[:, kept]


def look_alikes(scores: list[Numbers]) -> Numbers:
    """Each picture's nearest few others by all groups together, with strong axes damped."""
    damped = [block / block.std(axis=0) ** 0.4 for block in scores]
    points = np.hstack([d * (spread(s) / spread(d)) for d, s in zip(damped, scores, strict=True)])
    points /= np.linalg.norm(points, axis=1, keepdims=True) + 1e-12
    found = []
    for start in range(0, len(points), 512):
        unlikeness = -points[start : start + 512] @ points.T
        np.fill_diagonal(unlikeness[:, start:], np.inf)
        found.append(np.argpartition(unlikeness, NEIGHBOURS)[:, :NEIGHBOURS].copy())
    return np.vstack(found)


def telling_axes(scores: Numbers, neighbours: Numbers, dims: int) -> Numbers:
    """Discriminant analysis with look-alikes for classes, scaled to a spread of 1."""
    scores = scores.astype(np.float64)
    differences = (scores[:, None] - scores[neighbours]).reshape(-1, scores.shape[1])
    noise, axes = np.linalg.eigh(differences.T @ differences / len(differences))
    doubt = 0.015 + (300 / len(scores)) ** 2  # a small sample's look-alikes are not much alike
    whitening = axes / np.sqrt(noise + doubt * noise.mean())
    whitened = scores @ whitening
    signal, axes = np.linalg.eigh(whitened.T @ whitened / len(whitened))
    matrix: Numbers = (whitening @ axes / signal**0.25)[:, ::-1][:, :dims]
    return matrix / spread(scores @ matrix)


def spread(centred: Numbers) -> float:
    """The root mean square length of the rows."""
    return float(np.sqrt(np.square(centred).sum(dtype=np.float64) / len(centred)))
