"""What a picture holds: its silhouettes and the transform's detections, each object once."""

import math
from collections.abc import Sequence

import numpy as np

from rtree_engine.shapes._detect import Detection, match_silhouette, scales, search
from rtree_engine.shapes._edges import find_edges, smooth
from rtree_engine.shapes._objects import MAX_OBJECTS
from rtree_engine.shapes._outline import Pixels
from rtree_engine.shapes._radii import RadiiModel
from rtree_engine.shapes._records import Origin
from rtree_engine.shapes._results import Prototype
from rtree_engine.shapes._silhouettes import on_backdrop
from rtree_engine.shapes._view import fill

_SILHOUETTE_ALLOWANCE = 0.7  # of the threshold: a silhouette is surely an object of some shape
_SURE = 0.86  # the peak that an object needs to stand inside another
_INSET = 0.2  # and the most of the other's area that it may cover
_SAME = 0.8  # intersection over union from which two outlines are of one object


def find_objects(
    lab: Pixels,
    model: RadiiModel,
    prototypes: Sequence[Prototype],
    changed: Sequence[Prototype],
    earlier: Sequence[Detection],
    threshold: float,
) -> list[Detection]:
    """Look for the `changed` prototypes, and merge what they find with the `earlier` objects."""
    if not changed:
        return list(earlier)
    smoothed = smooth(lab)
    silhouettes = [
        match_silhouette(model, prototypes, outline)
        for outline in on_backdrop(smoothed)[:MAX_OBJECTS]
    ]
    radii, least_peak = scales(lab.shape), threshold
    if silhouettes and all(each.peak >= threshold for each in silhouettes):
        # Everything before the backdrop is accounted for, which leaves only insets to find.
        largest = max(each.pose.scale for each in silhouettes)
        radii = [radius for radius in radii if radius <= math.sqrt(_INSET) * largest]
        least_peak = max(threshold, _SURE)
    found = [each for each in silhouettes if each.peak >= _SILHOUETTE_ALLOWANCE * threshold]
    found += search(find_edges(smoothed), changed, radii, least_peak)
    kept = [old for old in earlier if not any(_renews(new, old) for new in found)]
    return _one_each(found + kept, lab.shape, threshold)


def with_tracings(
    traced: Sequence[Detection], others: Sequence[Detection], shape: tuple[int, ...]
) -> list[Detection]:
    """Add traced objects and their copies, newest first, in place of others of the same outline.

    A copy gives way to a silhouette, which is exact.
    """
    if not traced:
        return list(others)
    order = [Origin.TRACED, Origin.SILHOUETTE, Origin.COPY, Origin.EDGES]
    chosen: list[tuple[Detection, Pixels]] = []
    for each in sorted([*traced, *others], key=lambda each: order.index(each.origin)):
        mask = fill(each.outline, shape)
        if all((mask & rival).sum() <= _SAME * (mask | rival).sum() for _, rival in chosen):
            chosen.append((each, mask))
    if sum(each.origin == Origin.TRACED for each, _ in chosen) > MAX_OBJECTS:
        raise ValueError(f"a picture holds at most {MAX_OBJECTS} traced outlines")
    return [each for each, _ in chosen[:MAX_OBJECTS]]


def _renews(new: Detection, old: Detection) -> bool:
    """Whether this is the same object again, with its peak value brought up to date."""
    same_kind = new.origin == old.origin and (
        new.origin == Origin.SILHOUETTE or new.prototype == old.prototype
    )
    moved = math.dist(new.pose[:2], old.pose[:2]) + abs(new.pose.scale - old.pose.scale)
    return same_kind and moved < 0.2 * old.pose.scale


def _one_each(
    candidates: Sequence[Detection], shape: tuple[int, ...], threshold: float
) -> list[Detection]:
    """Non-maximum suppression across prototypes. Size counts, so a whole beats its parts."""
    masks = [(each, fill(each.outline, shape)) for each in candidates]
    sized = [(each, mask, max(1, int(np.count_nonzero(mask)))) for each, mask in masks]
    sized.sort(key=lambda row: (row[0].origin, row[0].peak + 0.03 * math.log(row[2])))
    chosen: list[tuple[Detection, Pixels, int]] = []
    for candidate, mask, size in reversed(sized):
        for rival, rival_mask, rival_size in chosen:
            smaller, larger = sorted([size, rival_size])
            shared = np.count_nonzero(mask & rival_mask)
            if shared < 0.4 * smaller or candidate.origin == Origin.SILHOUETTE:
                continue
            inset = smaller <= _INSET * larger and candidate.peak >= _SURE
            # Objects that touch, or an object and its shadow, make one ill-fitting silhouette.
            part = rival.peak < min(threshold, candidate.peak - 0.1) and shared < 0.85 * larger
            if not (inset or part):
                break
        else:
            chosen.append((candidate, mask, size))
    return [candidate for candidate, _, _ in chosen[:MAX_OBJECTS]]
