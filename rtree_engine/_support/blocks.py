"""Cutting many rows into blocks, so that converting them takes bounded memory."""

from collections.abc import Iterator

BLOCK_VALUES = 1 << 20


def blocks(count: int, dim: int) -> Iterator[slice]:
    step = max(1, BLOCK_VALUES // dim)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))
