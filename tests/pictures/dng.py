"""Camera raw files, written from the DNG specification."""

import struct

import numpy as np

from tests.pictures.samples import encoded

BYTE, TEXT, SHORT, LONG = 1, 2, 3, 4
CODES = {BYTE: "B", SHORT: "H", LONG: "I"}
SENSOR = (96, 64)


def dng(preview, orientation=1, taken="2019:07:04 10:30:00"):
    """A grey sensor, and `preview` (if any) as a JPEG beside it."""
    file = bytearray(b"II*\0\0\0\0\0")

    def append(data):
        file.extend(bytes(len(file) % 2))
        file.extend(data)
        return len(file) - len(data)

    def directory(tags):
        entries = b""
        for tag, (kind, *values) in sorted(tags.items()):
            if kind == TEXT:
                data = values[0].encode() + b"\0"
            else:
                data = struct.pack(f"<{len(values)}{CODES[kind]}", *values)
            field = data.ljust(4, b"\0") if len(data) <= 4 else struct.pack("<I", append(data))
            count = len(data) if kind == TEXT else len(values)
            entries += struct.pack("<HHI", tag, kind, count) + field
        return append(struct.pack("<H", len(tags)) + entries + bytes(4))

    def strip(size, data):
        return {
            256: (LONG, size[0]),
            257: (LONG, size[1]),
            273: (LONG, append(data)),
            278: (LONG, size[1]),
            279: (LONG, len(data)),
        }

    sensor = strip(SENSOR, np.full(SENSOR[::-1], 9000, "<u2").tobytes())
    sensor |= {254: (LONG, 0), 258: (SHORT, 16), 259: (SHORT, 1), 262: (SHORT, 32803)}
    sensor |= {277: (SHORT, 1), 33421: (SHORT, 2, 2), 33422: (BYTE, 0, 1, 1, 2)}
    first = sensor
    if preview is not None:
        first = strip(preview.size, encoded(preview, "JPEG", quality=95))
        first |= {254: (LONG, 1), 258: (SHORT, 8, 8, 8), 259: (SHORT, 7), 262: (SHORT, 6)}
        first |= {277: (SHORT, 3), 330: (LONG, directory(sensor))}
    first |= {271: (TEXT, "Acme"), 272: (TEXT, "Box 1"), 274: (SHORT, orientation)}
    first |= {34665: (LONG, directory({36867: (TEXT, taken)}))}
    first |= {50706: (BYTE, 1, 4, 0, 0), 50708: (TEXT, "Acme Box 1")}
    file[4:8] = struct.pack("<I", directory(first))
    return bytes(file)
