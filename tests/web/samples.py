"""Small generated collections, and a user who always picks the nearest choice."""

import io
import os
import shutil

import numpy as np
from PIL import ExifTags, Image, ImageDraw

MARKUP_NAME = '<img src=x onerror="document.title=1">&amp;.png'
UNDECODABLE_NAME = os.fsdecode(b"caf\xe9.png")
MARKUP_CAPTION = "<script>document.title=2</script> hippo"
LONG_NAME = f"{'a very long name ' * 8}0042.jpg"

# Neighbours here differ only in digits that a JavaScript number would lose.
WIDE_IDS = [-(2**63), -1, 0, *range(2**63 - 27, 2**63)]

_TURNS = np.linspace(0, 2 * np.pi, 10, endpoint=False)
OUTLINES = {
    "star": np.column_stack([np.sin(_TURNS), -np.cos(_TURNS)]) * np.tile([1, 0.45], 5)[:, None],
    "triangle": np.array([[0, -1], [0.87, 0.5], [-0.87, 0.5]]),
    "bar": np.array([[-0.9, -0.4], [0.9, -0.4], [0.9, 0.4], [-0.9, 0.4]]),
}
COLOURS = {"red": (220, 40, 40), "green": (40, 200, 60), "blue": (70, 110, 250)}
SCENE_SIZE = (160, 120)
SCENE_CENTRE = (95, 58)
SCENE_RADIUS = 44


def write_gallery(folder, count):
    rng = np.random.default_rng(0)
    names = [MARKUP_NAME, UNDECODABLE_NAME, *(f"{number:03}.png" for number in range(2, count))]
    for name in names:
        blocks = rng.integers(0, 256, (3, 4, 3), dtype=np.uint8)
        Image.fromarray(blocks).resize((64, 48), Image.Resampling.NEAREST).save(folder / name)


def write_trips(folder):
    """A photo a day: 40 from 1 July 2019 in "2019/Rome", and 30 from 1 May 2021 in "Zürich".

    Rome's 05.jpg has a caption, and a copy in "backup"; its 06.jpg is there too, saved again.
    """
    rng = np.random.default_rng(1)
    for place, first_day, count in [("2019/Rome", "2019-07-01", 40), ("Zürich", "2021-05-01", 30)]:
        (folder / place).mkdir(parents=True)
        for number in range(count):
            exif = Image.Exif()
            exif[ExifTags.Base.Model] = "Pocket <b>3</b>"
            day = str(np.datetime64(first_day) + number).replace("-", ":")
            exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.DateTimeOriginal] = f"{day} 23:30:00"
            if (count, number) == (40, 5):
                exif[ExifTags.Base.ImageDescription] = MARKUP_CAPTION
            blocks = Image.fromarray(rng.integers(0, 256, (6, 8, 3), dtype=np.uint8))
            name = LONG_NAME if (count, number) == (30, 29) else f"{number:02}.jpg"
            blocks.resize((160, 120)).save(folder / place / name, exif=exif)
    (folder / "backup").mkdir()
    shutil.copy(folder / "2019/Rome/05.jpg", folder / "backup/copy.jpg")
    with Image.open(folder / "2019/Rome/06.jpg") as photo:
        photo.save(folder / "backup/again.jpg", quality=95, exif=photo.getexif())


def id_of(index, name):
    everything = index.select()
    return str(everything[index.names(everything).index(name)])


def scene_outline(shape):
    return OUTLINES[shape] * SCENE_RADIUS + SCENE_CENTRE


def scene(shape, colour):
    picture = Image.new("RGB", SCENE_SIZE, (10, 10, 10))
    ImageDraw.Draw(picture).polygon(scene_outline(shape).ravel().tolist(), fill=COLOURS[colour])
    return picture


def file_bytes(picture, kind="png", **options):
    file = io.BytesIO()
    picture.save(file, kind, **options)
    return file.getvalue()


def nearest(index, ids, target):
    """The one of `ids` nearest to `target`; all are decimal strings, as the routes give them."""
    gaps = index.get([int(id) for id in ids]) - index.get([int(target)])
    return ids[np.linalg.norm(gaps, axis=1).argmin()]
