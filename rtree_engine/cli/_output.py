"""What commands print: results on standard output, progress and warnings on standard error."""

import json
import sys
import time
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from tqdm import tqdm

from rtree_engine._support.progress import Progress

_BAR_SECONDS = 0.2
_LINE_SECONDS = 5.0

# Unicode's embeddings, overrides and isolates, which would reorder the rest of a line.
_DIRECTION_CONTROLS = frozenset(map(chr, [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]))


def printable(text: str) -> str:
    """Spell out what a terminal would obey or could not show, as in a stranger's file name."""
    return text if text.isprintable() else "".join(map(_printable_character, text))


def _printable_character(character: str) -> str:
    if "\udc80" <= character <= "\udcff":  # a byte of a file name that did not decode
        return f"\\x{ord(character) - 0xDC00:02x}"
    if (
        unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
        or character in _DIRECTION_CONTROLS
    ):
        return ascii(character)[1:-1]
    return character


def warn(message: str) -> None:
    """Print one line on standard error, above any progress bar."""
    tqdm.write(f"rtree-engine: {printable(message)}", file=sys.stderr)


@contextmanager
def progress_bar(description: str) -> Iterator[Progress]:
    """Give a `progress(done, total)` callback that reports on standard error.

    Quick work shows nothing. A terminal gets a bar, and a log a whole line every few seconds.
    """
    terminal = sys.stderr.isatty()
    due = time.monotonic() + (_BAR_SECONDS if terminal else _LINE_SECONDS)
    bar = None  # made late: `warn` would draw a waiting bar, and nothing would erase it

    def progress(done: int, total: int) -> None:
        nonlocal bar, due
        if bar is not None:
            bar.total = total
            bar.update(done - bar.n)
        elif time.monotonic() < due:
            return
        elif terminal:
            bar = tqdm(
                desc=description,
                initial=done,
                total=total,
                file=sys.stderr,
                mininterval=_BAR_SECONDS,
                miniters=0,
                leave=False,
                bar_format="{l_bar}{bar}| {elapsed}, {remaining} left",
            )
        else:
            warn(f"{description}: {100 * done // max(total, 1)}%")
            due = time.monotonic() + _LINE_SECONDS

    try:
        yield progress
    finally:
        if bar is not None:
            bar.close()


def print_json(value: object) -> None:
    """Print `value`, which may hold NumPy arrays and paths, as one line of ASCII JSON."""
    print(json.dumps(value, allow_nan=False, default=_plain))


def _plain(value: object) -> object:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns, with text to the left and numbers to the right."""
    body = list(rows)
    lines = [[_cell(value) for value in row] for row in [header, *body]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    pads = [
        str.ljust if all(isinstance(row[column], str) for row in body) else str.rjust
        for column in range(len(header))
    ]
    for line in lines:
        cells = [pad(cell, width) for pad, cell, width in zip(pads, line, widths, strict=True)]
        print("  ".join(cells).rstrip())


def print_fields(fields: Mapping[str, object]) -> None:
    """Print one `label  value` line a field, with the keys' underscores as spaces."""
    width = max(map(len, fields))
    for key, value in fields.items():
        print(f"{key.replace('_', ' '):{width}}  {_cell(value)}")


def print_outcome(
    sentence: str, fields: Mapping[str, object], *, as_json: bool, details: Sequence[str] = ()
) -> None:
    """Say what a command did: `sentence` and `details` for people, `fields` for programs."""
    if as_json:
        print_json(fields)
    else:
        print(*map(printable, [sentence, *details]), sep="\n")


def _cell(value: object) -> str:
    return f"{value:.7g}" if isinstance(value, float) else printable(str(value))


def counted(count: int, noun: str) -> str:
    """'1 item', '2,000 items'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
