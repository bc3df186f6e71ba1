"""The candidates of a collection, from those of its parts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rtree_engine._validate import arguments
from rtree_engine.feedback._sampling import Candidates, representatives


def merge_candidates(
    parts: Sequence[Candidates], count: int, k: int, seed: arguments.Seed = None
) -> Candidates:
    """About `count` candidates, and k or more while they last, for indexes taken as one.

    The indexes must have no id in common, and their posteriors the same model and evidence.
    """
    if not parts:
        raise ValueError("parts is empty")
    count, k = arguments.integer(count, "count", 1), arguments.integer(k, "k", 1)
    if not (filled := [part for part in parts if len(part.ids)]):
        return parts[0]
    logs = np.array([part.log_total for part in filled])
    masses = np.exp2(np.maximum(logs - logs.max(), -80))  # none is zero, so all can be shown
    weights = masses / masses.sum()
    columns: dict[str, Any] = {
        name: np.concatenate(values)
        for name, *values in zip(Candidates._fields, *filled, strict=True)
        if isinstance(values[0], np.ndarray)
    }
    scale = weights.repeat([len(part.ids) for part in filled])
    mass, chances = (
        np.maximum(columns[name] * scale, 1e-30).astype(np.float32)
        for name in ("shares", "chances")
    )
    rng = np.random.default_rng(arguments.seed(seed))
    rows, shares = representatives(mass, max(count, k), min(k, len(mass)), rng)
    merged = {name: column[rows] for name, column in columns.items()}
    merged |= {"shares": shares, "chances": np.minimum(chances[rows], shares)}
    numbers = np.maximum([part.effective_number for part in filled], 1)
    return Candidates(
        **merged,
        effective_number=round(1 / float((weights**2 / numbers).sum())),
        log_total=float(logs.max() + np.log2(masses.sum())),
    )
