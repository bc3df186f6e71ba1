"""The centroid-radii model, and its comparison over rotations and reflection."""

import math

import numpy as np

from rtree_engine.shapes._outline import Floats, Points, Pose, centre_and_radius, normalise
from rtree_engine.shapes._rays import farthest_crossings

_LEAST_TURNS = 144
_ROUNDING = 1e-5  # more than float32 loses in a squared distance
_BEAM = 10 / 360  # of a full turn


class RadiiModel:
    """Describes an outline by `count` radii at equal angles, the longest possible being 1.

    A *profile* holds the radius at `turns` angles, a multiple of `count`, so that the outline can
    be turned by less than the angle between two radii. Its *variants* are the `count` radii at
    each of those turns, plain and then reflected.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self._stride = math.ceil(_LEAST_TURNS / count)
        self.turns = count * self._stride
        starts, steps = np.arange(self.turns)[:, None], np.arange(count) * self._stride
        self._variants = np.concatenate([starts + steps, starts - steps]) % self.turns
        # A radius is the mean over a narrow beam. A lone ray that grazes a crescent's horn would
        # jump from 0 to 1 on the slightest turn.
        half = round(min(_BEAM, 1 / count) * self.turns)
        self._beams = (2 * starts + np.arange(-half, half + 1)) % (2 * self.turns)

    def profile(self, outline: Points) -> Floats:
        """The outline's radii at every turn."""
        rays = farthest_crossings(np.ascontiguousarray(normalise(outline)), 2 * self.turns)
        return np.asarray(rays[self._beams].mean(axis=1), np.float32)

    def radii(self, outline: Points) -> Floats:
        """The outline's radii as it lies."""
        return self.radii_of(self.profile(outline))

    def radii_of(self, profile: Floats) -> Floats:
        """The first of a profile's variants."""
        return profile[:: self._stride]

    def variants(self, profiles: Floats) -> Floats:
        """From profiles (..., turns) to their variants (..., 2 * turns, count)."""
        return profiles[..., self._variants]

    def samplings(self, profiles: Floats) -> Floats:
        """The variants that turn by less than one radius. Every other has the spectrum of one."""
        return profiles[..., self._variants[: self._stride]]

    def lower_bounds(self, profiles: Floats, others: Floats) -> Floats:
        """For each profile and each row of `spectra`, a cheap floor under `distances`."""
        ours = spectra(self.samplings(profiles)).reshape(-1, self.count)
        gaps = ours @ (-2 * others.T)
        gaps += (ours**2).sum(axis=1)[:, None]
        squared = gaps.reshape(len(profiles), self._stride, -1).min(axis=1) + (others**2).sum(
            axis=1
        )
        return np.asarray(np.sqrt(np.maximum(squared - _ROUNDING, 0)))

    def align(self, outline: Points, radii: Floats) -> Pose:
        """The pose in which the shape that has `radii` best covers the outline."""
        best = int(((self.variants(self.profile(outline)) - radii) ** 2).sum(axis=1).argmin())
        (x, y), scale = centre_and_radius(outline)
        reflected, turn = divmod(best, self.turns)
        return Pose(x, y, 2 * math.pi * turn / self.turns, scale, bool(reflected))


def distances(variants: Floats, radii: Floats) -> Floats:
    """The root-mean-square difference from each row of `radii` to the nearest variant."""
    ours = variants - variants.mean(axis=0)  # small numbers, so that little cancels below
    gaps = (radii - variants.mean(axis=0)) @ (-2 * ours.T)
    gaps += (ours**2).sum(axis=1)
    misfit = variants[gaps.argmin(axis=1)] - radii
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", misfit, misfit) / radii.shape[1]))


def spectra(radii: Floats) -> Floats:
    """Fourier magnitudes: no turn or reflection brings two rows closer than their spectra are."""
    return np.asarray(np.abs(np.fft.fft(radii, norm="forward")), np.float32)


def weighted_distance(variants: Floats, mean: Floats, deviation: Floats) -> float:
    """Equations 2 and 3: a difference counts for less where it is usual within the cluster."""
    gaps = np.abs(variants - mean)
    weights = np.where(deviation > 0, 1 - np.exp(-gaps / np.maximum(deviation, 1e-12)), 1)
    return math.sqrt(((weights * gaps) ** 2).mean(axis=1).min())
