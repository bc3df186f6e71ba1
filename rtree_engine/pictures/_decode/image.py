"""A picture file to an upright RGB image, within limits of size."""

import io
import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import pillow_heif
from PIL import ExifTags, Image, UnidentifiedImageError

from rtree_engine.pictures._decode.raw import is_raw, open_preview
from rtree_engine.pictures._decode.tones import Tones
from rtree_engine.pictures._source import PictureError, Source, os_reason

MAX_PIXELS = 175_000_000  # as decoded; just under the count at which Pillow itself refuses
MAX_JPEG_PIXELS = 250_000_000  # as stored: a progressive one needs memory for all of them
MAX_FILE_BYTES = 2**30

JPEG_END = b"\xff\xd9"
# Picture data, also after each of the restart markers that the decoder may be waiting for.
JPEG_FILLER = b"".join(b"\x9a" * 64 + bytes([0xFF, 0xD0 + n % 8]) for n in range(16))

# Raster formats only: Pillow would hand PostScript to an outside program.
FORMATS = (
    *("JPEG", "PNG", "WEBP", "GIF", "TIFF", "BMP", "AVIF", "HEIF", "JPEG2000", "PPM"),
    *("PSD", "QOI", "ICO", "PCX", "DDS", "SGI", "TGA"),
)

UPRIGHT = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}

pillow_heif.register_heif_opener()
Image.init()


@contextmanager
def opened(source: Source) -> Iterator[Image.Image]:
    """Give the undecoded image, and turn any failure in the block into a `PictureError`."""
    if not isinstance(source, str | os.PathLike | bytes):
        raise TypeError(f"source must be a path or a file's bytes, not {type(source).__name__}")
    name = None if isinstance(source, bytes) else os.fsdecode(source)
    try:
        with open_source(source) as file:
            yield open_preview(file) if is_raw(file, name) else open_image(file)
    except Exception as error:  # decoders report damage with nearly every kind of exception
        raise PictureError(explain(error), name) from error


def open_source(source: Source) -> BinaryIO:
    if isinstance(source, bytes):
        check_file_size(len(source))
        return io.BytesIO(source)
    status = os.stat(source)
    if not stat.S_ISREG(status.st_mode):  # opening a pipe would wait for ever
        raise PictureError("not a regular file")
    check_file_size(status.st_size)
    return open(source, "rb")


def check_file_size(size: int) -> None:
    if size == 0:
        raise PictureError("the file is empty")
    if size > MAX_FILE_BYTES:
        raise PictureError(f"too large: {size:,} bytes, and the limit is {MAX_FILE_BYTES:,}")


def open_image(file: BinaryIO) -> Image.Image:
    """Read the header alone."""
    try:
        return Image.open(file, formats=[name for name in FORMATS if name in Image.OPEN])
    except Image.DecompressionBombError:
        # A phone's 200-megapixel JPEG is small at reduced size, so `render` judges it after that.
        file.seek(0)
        read_jpeg, is_jpeg = Image.OPEN["JPEG"]
        if is_jpeg is None or not is_jpeg(file.read(16)):
            raise
        file.seek(0)
        image = read_jpeg(file, "")
        if image.width * image.height > MAX_JPEG_PIXELS:
            raise PictureError(f"too large: over the limit of {MAX_JPEG_PIXELS:,} pixels") from None
        return image


def render(image: Image.Image, max_side: int | None) -> Image.Image:
    tones = Tones(image)
    # Some versions of pillow-heif take `draft` as leave to decode an embedded thumbnail instead.
    if max_side is not None and max(image.size) > max_side and image.format != "HEIF":
        width, height = fitted(image.size, max_side)
        image.draft(None, (2 * width, 2 * height))  # twice the size leaves room for filtering
    if image.width * image.height > MAX_PIXELS:
        raise Image.DecompressionBombError
    image = decoded(image)
    turn = UPRIGHT.get(orientation(image))
    flat = tones.flatten(image)
    if max_side is not None and max(flat.size) > max_side:
        flat = flat.resize(fitted(flat.size, max_side), Image.Resampling.BICUBIC, reducing_gap=3)
    shown = tones.to_srgb(flat)
    shown.info = {}  # a saved copy must not be turned or colour-managed again
    return shown if turn is None else shown.transpose(turn)


def decoded(image: Image.Image) -> Image.Image:
    file, size = getattr(image, "fp", None), image.size
    try:
        image.load()
    except OSError:
        if image.format not in ("JPEG", "MPO") or file is None:
            raise
        file.seek(0)
        if not lacks_only_its_end(data := file.read()):
            raise
        image = open_image(io.BytesIO(data + JPEG_END))
        image.draft(None, size)
        image.load()
    return image


def lacks_only_its_end(jpeg: bytes) -> bool:
    """Whether a JPEG has all its picture data: if it has, what follows makes no difference.

    The decoder would fill in a picture that is cut short, given an end marker, and say nothing.
    """

    def checksum(filler: bytes) -> int:
        return zlib.crc32(Image.open(io.BytesIO(jpeg + filler + JPEG_END)).tobytes())

    try:
        return checksum(b"") == checksum(JPEG_FILLER)
    except OSError:
        return False


def upright_size(image: Image.Image) -> tuple[int, int]:
    # Pillow turns a TIFF by itself, and already reports the size that it will have.
    sideways = image.format != "TIFF" and orientation(image) in (5, 6, 7, 8)
    return (image.height, image.width) if sideways else image.size


def fitted(size: tuple[int, int], max_side: int) -> tuple[int, int]:
    scale = max_side / max(size)
    return max(1, round(size[0] * scale)), max(1, round(size[1] * scale))


def orientation(image: Image.Image) -> int:
    try:
        return int(image.getexif().get(ExifTags.Base.Orientation, 1))
    except Exception:  # viewers show a picture whose EXIF block is damaged
        return 1


def explain(error: Exception) -> str:
    if isinstance(error, PictureError):
        return error.reason
    if isinstance(error, UnidentifiedImageError):
        return "not a picture in a supported format, or its header is damaged"
    if isinstance(error, Image.DecompressionBombError | Image.DecompressionBombWarning):
        return f"too large: over the limit of {MAX_PIXELS:,} pixels"
    if isinstance(error, MemoryError):
        return "too large for the memory available"
    if isinstance(error, OSError) and error.strerror:
        return os_reason(error)
    return f"damaged ({' '.join(str(error).split()) or type(error).__name__})"
