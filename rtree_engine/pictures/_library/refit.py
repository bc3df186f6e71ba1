"""Fitting a library's transform again as it grows, from remembered descriptors. Ids stay."""

from collections.abc import Mapping

import numpy as np

from rtree_engine._support.stored_records import dump_versioned, load_versioned, parsing
from rtree_engine.index import Index
from rtree_engine.pictures._descriptors.catalogue import Mix
from rtree_engine.pictures._descriptors.fit import SAMPLE_SIZE, fit
from rtree_engine.pictures._descriptors.transform import Transform
from rtree_engine.pictures._indexing.examine import Memory
from rtree_engine.pictures._pixels.planes import Floats
from rtree_engine.pictures._store.embeddings import Embeddings, keys_of
from rtree_engine.pictures._store.record import VERSION, Traits

FITTED_KEY = "pictures/fitted"  # only an index that has it is ever refitted
GROWTH_WHILE_INDEXING, GROWTH_AT_REST = 4.0, 1.5
MOST_REFITTED = 200_000  # pictures; memory holds twice as many
ROWS_AT_ONCE = 512


class ForgottenError(Exception):
    """The descriptors of a picture are not remembered. The argument says which."""


def fitted_record(pictures: int) -> dict[str, bytes]:
    return {FITTED_KEY: dump_versioned(VERSION, pictures=pictures)}


def is_unfitted(index: Index) -> bool:
    """An empty library has a transform only if it once had pictures, which have all gone."""
    return not len(index) and FITTED_KEY in index.metadata


def has_grown(index: Index, factor: float) -> bool:
    """Since its transform was fitted."""
    if (record := index.metadata.get(FITTED_KEY)) is None:
        return False
    with parsing(FITTED_KEY):
        fitted: int = load_versioned(FITTED_KEY, record, VERSION)["pictures"]
        return 0 < factor * fitted <= len(index)


def raw_numbers(index: Index, mix: Mix, digests: list[bytes], quick: Floats) -> Floats:
    """The numbers of the first pass, after the embeddings that a reduced model has made so far."""
    if model := mix.reduced_model:
        return np.hstack([Embeddings(index.path, model).get(keys_of(digests)), quick])
    return quick


def refit(
    index: Index, mix: Mix, memory: Memory, traits: Mapping[int, Traits]
) -> tuple[Transform, Floats]:
    """A transform for these pictures, and their vectors under it."""
    digests = [each.digest for each in traits.values()]

    def recall(wanted: list[bytes]) -> Floats:
        rows = [known[0] for known in map(memory.recall, wanted) if known]
        if len(rows) < len(wanted):
            raise ForgottenError("a picture")
        return raw_numbers(index, mix, wanted, np.array(rows))

    # Digests are in no order, so the first are a fair sample, and one without copies.
    transform = fit(mix, recall(sorted(set(digests))[:SAMPLE_SIZE]), index.dim)
    starts = range(0, len(digests), ROWS_AT_ONCE)
    blocks = [transform.apply(recall(digests[at : at + ROWS_AT_ONCE])) for at in starts]
    return transform, np.vstack(blocks)
