"""Generated pictures that vary as widely as photographs do, to steady the fit."""

import colorsys

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

from rtree_engine.pictures._pixels.planes import Pixels

SIDE = 64


def reference_picture(seed: int) -> Pixels:
    """Overlapping shapes of many sizes, with a palette, grain and sharpness of their own."""
    rng = np.random.default_rng(seed)
    palette = [
        255 * np.array(colorsys.hsv_to_rgb(hue, saturation, value**0.6))
        for hue, saturation, value in rng.random((rng.integers(1, 5), 3))
    ]
    count = int(2 ** rng.uniform(0, 7))
    shades = rng.normal(0, rng.uniform(2, 40), (count + 1, 1))
    colours = (rng.choice(palette, count + 1) + shades).clip(0, 255).astype(int).tolist()
    centres = rng.uniform(0, SIDE, (count, 2))
    radii = rng.uniform(0.2, 1, (count, 2)) * rng.uniform(0.3, 1, 2) * SIDE / count**0.4
    boxes = np.hstack([centres - radii, centres + radii]).tolist()

    image = Image.new("RGB", (SIDE, SIDE), tuple(colours.pop()))
    canvas = ImageDraw.Draw(image)
    draw = canvas.ellipse if rng.random() < 0.6 else canvas.rectangle
    for box, colour in zip(boxes, colours, strict=True):
        draw(box, tuple(colour))
    image = image.filter(ImageFilter.BoxBlur(rng.exponential(0.5)))
    grain = rng.normal(0, 14 * rng.random() ** 2, (SIDE, SIDE, 1))
    return Pixels(Image.fromarray((np.asarray(image) + grain).clip(0, 255).astype(np.uint8)))
