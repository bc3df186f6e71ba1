"""A camera's raw file as the preview that the camera put in it."""

import io
from contextlib import suppress
from typing import Any, BinaryIO

from PIL import Image
from PIL.ExifTags import IFD, Base

from rtree_engine.pictures._files import formats
from rtree_engine.pictures._source import PictureError

ORIENTATION_OF_FLIP = (1, 2, 4, 3, 5, 8, 6, 7)  # LibRaw's numbering to EXIF's
SIDEWAYS = 4  # the bit of a flip that swaps width and height
COPIED_TAGS = (Base.Make, Base.Model, Base.DateTime, Base.DateTimeOriginal, Base.ImageDescription)


def is_raw(file: BinaryIO, name: str | None) -> bool:
    """Many raw files are TIFFs, of which Pillow would give a thumbnail or the bare sensor data."""
    head = file.read(formats.SIGNATURE_BYTES)
    file.seek(0)
    named = bool(name and formats.RAW_NAME.search(name))
    if not formats.TIFF_SIGNATURE.match(head):
        return bool(formats.RAW_SIGNATURE.match(head)) or (
            named and not formats.SIGNATURE.match(head)
        )
    if named or formats.RAW_SIGNATURE.match(head):
        return True
    if name and formats.READABLE_NAME.search(name):
        return False
    tags = tags_of(file)
    file.seek(0)
    return Base.DNGVersion in tags or (Base.Make in tags and Base.SubIFDs in tags)


def open_preview(file: BinaryIO) -> Image.Image:
    """The largest preview, undecoded if it is a JPEG, with the raw file's own EXIF."""
    try:
        import rawpy
    except ModuleNotFoundError:
        raise PictureError("a camera raw file, which needs rawpy: pip install rawpy") from None
    libraw: Any = rawpy
    try:
        with libraw.imread(file) as raw:
            sizes = raw.sizes
            try:
                data = raw.extract_thumb().data
            except (libraw.LibRawNoThumbnailError, libraw.LibRawUnsupportedThumbnailError):
                data = raw.postprocess(half_size=True, use_camera_wb=True, user_flip=0)
    except libraw.LibRawError as error:
        raise PictureError("a camera raw file that is damaged, or not supported") from error
    if isinstance(data, bytes):
        image: Image.Image = Image.open(io.BytesIO(data), formats=["JPEG"])
    else:
        image = Image.fromarray(data[..., 0] if data.shape[2] == 1 else data)

    exif = image.getexif()
    file.seek(0)
    exif.update({tag: value for tag, value in tags_of(file).items() if tag in COPIED_TAGS})
    # A few cameras turn the preview themselves.
    turned = sizes.flip & SIDEWAYS and (image.width < image.height) != (sizes.width < sizes.height)
    if sizes.flip:
        exif[Base.Orientation] = 1 if turned else ORIENTATION_OF_FLIP[sizes.flip]
    return image


def tags_of(file: BinaryIO) -> dict[int, Any]:
    """The tags of a raw file that is a TIFF; none if it is not."""
    with suppress(Exception):  # Pillow reports damage with nearly every kind of exception
        exif = Image.Exif()
        exif.load_from_fp(file)
        return {**exif, **exif.get_ifd(IFD.Exif)}
    return {}
