"""Algorithm I for one picture: find the prototypes' shapes in it. Lengths are working pixels."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rtree_engine.shapes import _fit, _hough
from rtree_engine.shapes._edges import Edges
from rtree_engine.shapes._outline import (
    Floats,
    Pixels,
    Points,
    Pose,
    nearest_on,
    normals,
    perimeter,
    resample,
    thickness,
)
from rtree_engine.shapes._radii import RadiiModel, distances
from rtree_engine.shapes._records import Origin
from rtree_engine.shapes._results import Prototype

_SCALES = 10
_WIDEST_SCALE_STEP = 1.35  # a large working size gets more scales, so as to leave no gaps
_LEAST_RADIUS = 14
_LEAST_THICKNESS = 4  # both sides of a thinner outline could rest on one edge
_PLAIN_CHANCE = 0.67
_PEAKS_PER_SCALE = 12
_TRACED_PER_PROTOTYPE = 24

# Each pass of polishing: how far it looks, in radii, and how many poses go on to the next.
_PASSES = ((0.2, 120), (0.13, 80), (0.09, 80), (0.05, 80))

# A candidate is given up when it falls under these shares of what it needs.
_VOTE_FLOOR = 0.55
_SUPPORT_FLOOR = 0.6

_LEEWAY = 0.15  # how far an object's own boundary may lie from the template, in radii


@dataclass(frozen=True)
class Detection:
    """An object: its prototype's pose and peak value, and its own outline."""

    prototype: int
    pose: Pose
    peak: float
    outline: Points
    origin: Origin


def scales(shape: tuple[int, ...]) -> list[float]:
    """The radii that the transform tries on a picture of this height and width."""
    span = 0.38 * math.hypot(*shape[:2]) / _LEAST_RADIUS
    count = max(_SCALES, 1 + math.ceil(math.log(span, _WIDEST_SCALE_STEP)))
    return [_LEAST_RADIUS * span ** (step / (count - 1)) for step in range(count)]


def search(
    edges: Edges, prototypes: Sequence[Prototype], radii: Sequence[float], threshold: float
) -> Iterator[Detection]:
    """Every place where a prototype of about one of these radii has a peak over the threshold."""
    grids = [(radius, edges.voting_planes(radius)) for radius in radii]
    for prototype in prototypes if grids else ():
        across = normals(prototype.outline, reach=3)
        angles = np.arctan2(across[:, 1], across[:, 0])
        template = np.column_stack([prototype.outline, across, angles]).astype(np.float32)
        sparse = template[:: len(template) // _hough.ENTRIES].copy()
        leniency = _leniency(prototype.outline, angles)
        needed = 1 - (1 - threshold) * leniency
        poses = _peaks(grids, sparse, _VOTE_FLOOR * needed)
        for placing in _distinct(_polished(edges, sparse, poses, _SUPPORT_FLOOR * needed)):
            complete, shifts = _fit.trace(edges.field, template, placing, _LEEWAY)
            peak = 1 - (1 - complete) / leniency
            if peak >= threshold:
                x, y, angle, scale, mirror = placing.tolist()
                pose = Pose(x, y, angle, scale, mirror < 0)
                outline = _own_outline(edges, template, pose, shifts)
                if thickness(outline) >= _LEAST_THICKNESS:
                    yield Detection(prototype.id, pose, peak, outline, Origin.EDGES)


def match_silhouette(
    model: RadiiModel, prototypes: Sequence[Prototype], outline: Points
) -> Detection:
    """The prototype that best fits an outline which is already known."""
    means = np.array([prototype.mean for prototype in prototypes])
    nearest = distances(model.variants(model.profile(outline)), means).argsort(kind="stable")[:3]
    fits = []
    for prototype in (prototypes[row] for row in nearest):
        pose = model.align(outline, prototype.mean)
        pair = prototype.outline, pose.undo(outline)
        peak = min(_share_near(*pair), _share_near(*pair[::-1]))
        fits.append(Detection(prototype.id, pose, peak, outline, Origin.SILHOUETTE))
    return max(fits, key=lambda fit: fit.peak)


def _leniency(outline: Points, normal_angles: Points) -> float:
    """How much more of this template may be missing than of a plain one, for the same peak.

    Clutter often resembles a box and seldom a horse. `chance` is a fit, over some forty templates,
    of the completeness that they reach in photographs that do not hold them.
    """
    turns = np.abs(np.diff(np.unwrap(np.append(normal_angles, normal_angles[0])))).sum() / math.tau
    chance = 1.18 - 0.29 * math.log(perimeter(outline)) - 0.1 * math.log(max(turns, 1))
    return float(np.clip((1 - chance) / (1 - _PLAIN_CHANCE), 0.9, 1.4))


def _share_near(outline: Points, other: Points) -> float:
    points = resample(outline, _hough.ENTRIES)
    gaps = np.hypot(*(nearest_on(other, points) - points).T)
    return float(np.interp(gaps, (_LEEWAY / 3, _LEEWAY), (1, 0)).mean())


def _peaks(grids: Sequence[tuple[float, Pixels]], template: Floats, floor: float) -> Floats:
    return np.concatenate(
        [
            _hough.vote(planes, template, floor, _PEAKS_PER_SCALE)
            * np.array([radius, radius, 1, radius, 1], np.float32)
            for radius, planes in grids
        ]
    )


def _polished(edges: Edges, template: Floats, poses: Floats, floor: float) -> Floats:
    """The poses that settle on edges, best first. A large one is less likely to be chance."""
    for reach, kept in _PASSES:
        support = _fit.polish(edges.field, template, poses, reach)
        order = np.argsort(-support * poses[:, 3] ** 0.1, kind="stable")
        sound = (support >= floor) & (poses[:, 3] >= 0.85 * _LEAST_RADIUS)
        poses = poses[order[sound[order]][:kept]]
    return poses


def _distinct(poses: Floats) -> Floats:
    """Drop each pose that a better one has nearly the same place and size as."""
    places = poses[:, [0, 1, 3]]
    close = np.abs(places[:, None] - places).max(axis=2, initial=0) < 0.15 * poses[:, 3]
    return poses.compress(~np.tril(close, -1).any(axis=1), axis=0)[:_TRACED_PER_PROTOTYPE]


def _own_outline(edges: Edges, template: Floats, pose: Pose, shifts: Points) -> Points:
    """The placed template, moved along its normals onto the picture's own boundary."""
    eased = (np.roll(shifts, -1) + 2 * shifts + np.roll(shifts, 1)) / 4
    outline = pose.place(template[:, :2] + template[:, 2:4] * eased[:, None])
    outline = outline.clip(0, np.array(edges.field.shape[1::-1]) - 1)
    return outline[::-1] if pose.reflected else outline
