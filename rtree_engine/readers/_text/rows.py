"""Lines of text into rows of cells, and finding the delimiter that does it."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from rtree_engine.readers._options import Reading
from rtree_engine.readers._text.cells import is_list, is_missing, is_number, numbers_in, split_list
from rtree_engine.readers._text.decoding import MAX_LINE, lines

BLANKS = " "  # as a delimiter, any run of spaces and tabs

_DELIMITERS = ("\t", ";", ",", "|", BLANKS)  # the earlier wins a tie
_DELIMITER_WORDS = {"tab": "\t", "space": BLANKS}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.I)
_CODE_FENCE = re.compile(r"```\w*\s*")
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?![^ \t])|([^ \t]+)')
_SNIFFED_ROWS = 60
_SNIFFED_CELLS = 20_000


class Row(NamedTuple):
    number: int  # of the line on which it starts, from 1
    cells: list[str]
    length: int  # of that line


def rows(reading: Reading, delimiter: str) -> Iterator[Row]:
    """The rows from the top, less blank ones and those that the caller asked to skip."""
    # A vector in one quoted cell can pass the csv module's limit, which is process-wide.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    numbered = islice(enumerate(lines(reading), 1), reading.options.skip_rows, None)
    for number, line in numbered:
        if number == 1 and _EXCEL_HINT.fullmatch(line):
            continue
        text = line.rstrip("\r\n\x1a")
        if delimiter == BLANKS:
            cells = _split_words(text)
        elif '"' in text:
            cells = _split_quoted(number, line, numbered, delimiter)
        else:
            cells = text.split(delimiter)
        if any(map(str.strip, cells)) and not _CODE_FENCE.fullmatch(text):
            yield Row(number, cells, len(text))


def _split_words(text: str) -> list[str]:
    # Not str.split(): the words of a word-vector file may contain other kinds of space.
    if '"' not in text:
        return list(filter(None, text.replace("\t", " ").split(" ")))
    return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(text)]


def _split_quoted(
    number: int, line: str, following: Iterator[tuple[int, str]], delimiter: str
) -> list[str]:
    def source() -> Iterator[str]:
        yield line
        for _, more in following:
            yield more

    # Blanks are skipped to reach a quote; otherwise they may be part of a name.
    skips = bool(re.search(rf'(?:^|{re.escape(delimiter)}) +"(?!")', line))
    reader = csv.reader(source(), delimiter=delimiter, skipinitialspace=skips, strict=True)
    try:
        return next(reader)
    except csv.Error as error:
        if reader.line_num > 1 or "end of data" in str(error):
            raise ValueError(f"row {number} opens a quotation that is never closed") from error
    # Text after a closing quote: either padding, or quotes that are part of the text.
    padded = re.sub(rf'" +(?={re.escape(delimiter)}|\s*$)', '"', line)
    with suppress(csv.Error):
        return next(csv.reader([padded], delimiter=delimiter, skipinitialspace=True, strict=True))
    return line.rstrip("\r\n").split(delimiter)


def take(source: Iterable[Row], most_rows: int, most_cells: int, least_rows: int = 1) -> list[Row]:
    """The next rows, up to either limit. A long cell counts for several."""
    taken: list[Row] = []
    for row in source:
        taken.append(row)
        most_cells -= max(len(row.cells), row.length // 32)
        if len(taken) == most_rows or (most_cells <= 0 and len(taken) >= least_rows):
            break
    return taken


def find_delimiter(reading: Reading) -> str:
    """The delimiter that was asked for or is declared, else the one that yields most numbers."""
    if given := reading.options.delimiter:
        return _DELIMITER_WORDS.get(given, given)
    if hint := _EXCEL_HINT.fullmatch(next(lines(reading), "")):
        return hint[1]
    scores = {}
    for delimiter in _DELIMITERS:
        if delimiter == reading.options.decimal:
            continue
        sample = _sniff(reading, delimiter)
        counts = [_numbers_and_words(row) for row in sample]
        if not any(numbers for numbers, _ in counts):
            continue
        if len(sample[0].cells) > 1 and sample[0].cells[0].strip().lower() in ("id", "name"):
            return delimiter  # whatever the names below may contain
        scores[delimiter] = sum(n - words for n, words in counts if n) / len(counts)
    return _around_vectors(reading, max(scores, key=scores.__getitem__, default=","))


def _around_vectors(reading: Reading, inner: str) -> str:
    """In `7;0.5|1|2`, bars yield most numbers, but cut the first off a vector in one cell."""
    sample = _sniff(reading, inner)
    if not sample:
        return inner
    found = max(_numbers_and_words(row)[0] for row in sample)
    top = sample[0]
    if found and len(top.cells) == len(sample[-1].cells) > 1 and not _numbers_and_words(top)[0]:
        return inner  # the header agrees
    for outer in _DELIMITERS:
        split = [row.cells for row in _sniff(reading, outer) if len(row.cells) > 1]
        lists = [max(map(numbers_in, cells), key=len) for cells in split] if outer != inner else []
        if 2 * len(whole := [parts for parts in lists if len(parts) > found]) >= len(sample):
            if outer != BLANKS:
                return outer
            if whole and not all(parts[0].isdigit() for parts in whole):  # as "item 7" ends
                raise ValueError(f"either blanks or '{inner}' part its columns; see --delimiter")
    return inner


def _sniff(reading: Reading, delimiter: str) -> list[Row]:
    """The first rows, as far as they can be split. Errors are for the real reading to report."""

    def readable() -> Iterator[Row]:
        with suppress(ValueError):
            yield from rows(reading, delimiter)

    return take(readable(), _SNIFFED_ROWS, _SNIFFED_CELLS, least_rows=8)


def _numbers_and_words(row: Row) -> tuple[int, int]:
    numbers = words = 0
    for cell in row.cells:
        if is_number(cell):
            numbers += 1
        elif is_list(cell):
            numbers += len(split_list(cell) or ())
        elif not is_missing(cell):
            words += 1
    return numbers, words
