"""Telling picture files by their names and first bytes, without Pillow."""

import re
from pathlib import Path


def suffixes(choices: str) -> re.Pattern[str]:
    return re.compile(rf"\.({choices})\Z", re.IGNORECASE)


RAW = "3fr|arw|cr[23w]|dcr|dng|erf|iiq|kdc|mef|mos|mrw|nef|nrw|orf|pef|raf|rw[2l]|sr[2fw]|x3f"
RAW_NAME = suffixes(RAW)
DEVELOPED_NAME = suffixes("jpe?g|jpe|hei[cf]|hif")  # what a camera writes beside a raw file
READABLE_NAME = suffixes(
    "jpe?g|jpe|jfif|mpo|a?png|gif|webp|tiff?|bmp|avifs?|hei[cf]s?|hif|jp[2fx]|j2[ck]|p[bgpnf]m"
    f"|psd|qoi|ico|pcx|dds|sgi|tga|{RAW}"
)
SLOW_NAME = suffixes("hei[cf]s?|hif|avifs?|jp[2fx]|j2[ck]")  # never decoded at reduced size
# Pictures all the same, so their absence from the index needs a word.
UNREADABLE_NAME = suffixes("jxl|exr|svg|eps|xcf")
VIDEO_NAME = suffixes("3g[p2]|asf|avi|flv|insv|m2ts|m4v|mkv|mo[dv]|mp4|mpe?g|mts|ogv|vob|webm|wmv")

TIFF_SIGNATURE = re.compile(rb"II\*\0|MM\0\*")
RAW_SIGNATURE = re.compile(
    rb"II\*\0....CR|....ftypcrx |II\x1a\0\0\0HEAPCCDR|FUJIFILMCCD-RAW"
    rb"|IIR[OS]|MMOR|IIU\0|\0MRM|FOVb",
    re.DOTALL,
)
SIGNATURE = re.compile(
    rb"\xff\xd8\xff|\x89PNG|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP|BM....\0\0\0\0"
    rb"|....ftyp(hei[cx]|mif1|avi[fs])|....jP  ",
    re.DOTALL,
)
SIGNATURE_BYTES = 16


def begins_as_picture(path: str | Path) -> bool:
    with open(path, "rb", buffering=0) as file:
        return SIGNATURE.match(file.read(SIGNATURE_BYTES)) is not None


def is_picture_file(path: Path) -> bool:
    """By its name, or by its contents if the name has no suffix to say what it is."""
    if READABLE_NAME.search(path.name) or UNREADABLE_NAME.search(path.name):
        return True
    return not path.suffix and path.is_file() and begins_as_picture(path)
