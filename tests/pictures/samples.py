"""Generated pictures, and files of them."""

import io
import struct
import zlib

import numpy as np
from PIL import Image

from rtree_engine.pictures import PictureError

COLOURS = {"red": (210, 40, 30), "green": (30, 170, 60), "blue": (40, 70, 220)}


def stripes(colour="red", upright=True, seed=0, size=(64, 48)):
    """Noisy stripes of one of COLOURS and a darker shade of it."""
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[: size[1], : size[0]]
    wave = np.sin((x if upright else y) * rng.uniform(0.5, 0.6) + rng.uniform(0, 6))
    pixels = (0.75 + 0.25 * wave[..., None]) * COLOURS[colour] + rng.normal(0, 3, (*x.shape, 3))
    return Image.fromarray(pixels.clip(0, 255).astype(np.uint8))


def write(folder, *names, seed=0):
    """Write a different PNG under each name, whatever its extension."""
    for number, name in enumerate(names, seed):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        stripes(list(COLOURS)[number % 3], number % 2, number).save(folder / name, "PNG")
    return folder


def write_kinds(folder, each):
    """Write `each` pictures of every colour and direction, as COLOUR/DIRECTION/N.png."""
    for seed in range(6 * each):
        colour, upright = list(COLOURS)[seed % 3], seed % 2
        place = folder / colour / ("upright" if upright else "level")
        place.mkdir(parents=True, exist_ok=True)
        stripes(colour, upright, seed).save(place / f"{seed}.png")
    return folder


def encoded(image, format, **options):
    buffer = io.BytesIO()
    image.save(buffer, format, **options)
    return buffer.getvalue()


def png_claiming(width, height):
    """A tiny PNG whose header gives this size."""
    data = encoded(Image.new("L", (1, 1)), "PNG")
    header = b"IHDR" + struct.pack(">II", width, height) + data[24:29]
    return data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:]


def difference(a, b):
    """The mean gap between two pictures, in grey levels."""
    assert a.size == b.size
    return np.abs(np.asarray(a, float) - np.asarray(b, float)).mean()


def names_of(index):
    return index.names(index.select())


def run_in_process(job, paths, workers):
    """Stands for the workers, which take a second to start."""
    for position, path in enumerate(paths):
        try:
            yield position, job(path)
        except PictureError as error:
            yield position, error.reason
