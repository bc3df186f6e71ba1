"""Codes and correction terms, read and changed as docs/reference/file-format.md says."""

import numpy as np

FIRST_CODE_PAGE, FIRST_CORRECTION_PAGE = 0xC0000000, 0xE0000000
CORRECTIONS = np.dtype(
    [(name, "<f4", 144) for name in ("scale", "error", "radius", "along", "length")]
    + [("id", "<i8", 144)]
)


def corrections_in(page):
    return np.frombuffer(page.data, CORRECTIONS, 1, 32)[0]


def terms_of(file, slot):
    terms = corrections_in(file.page(FIRST_CORRECTION_PAGE + slot // 144))
    return {name: terms[name][slot % 144] for name in CORRECTIONS.names}


def code_of(file, slot):
    """The unit vector that a slot's code stands for."""
    strips, levels = int(file.header["code_dim"]) // 32, []
    for strip in range(slot // 16 * strips, (slot // 16 + 1) * strips):
        page = file.page(FIRST_CODE_PAGE + strip // 15)
        lines = np.frombuffer(page.data, "u1", 256, 64 + strip % 15 * 256).reshape(4, 16, 4)
        levels.append(np.hstack([lines[:, slot % 16] & 15, lines[:, slot % 16] >> 4]))
    return (np.ravel(levels) - 7.5) * terms_of(file, slot)["scale"]


def rotated(rows):
    rows, count = rows.copy(), rows.shape[1]
    span, half = 1 << count.bit_length() - 1, count // 2
    places = np.arange(span, dtype=np.uint32)
    hadamard = (-1.0) ** np.bitwise_count(places[:, None] & places) / np.sqrt(span)
    for step in range(4):
        mixed = (np.uint32(step << 16) | places) * np.uint32(0x9E3779B1)
        signs = (-1.0) ** ((mixed ^ mixed >> 15) * np.uint32(0x85EBCA6B) >> 31)
        part = slice(count - span, count) if step % 2 else slice(span)
        rows[:, part] = rows[:, part] * signs @ hadamard
        if step == 1:
            near, far = rows[:, :half], rows[:, half:]
            rows = np.hstack([near + far, near - far]) / np.sqrt(2)
    return rows
