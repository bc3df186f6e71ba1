"""Word vectors: word2vec's text and binary forms, and GloVe's, which is the text less its top line.

A word is whatever comes before its vector, so it may hold quotes, digits and blanks of any kind.
"""

import mmap
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from rtree_engine._api.limits import MAX_DIM
from rtree_engine.readers import _items
from rtree_engine.readers._options import Reading
from rtree_engine.readers._source import gather_rows
from rtree_engine.readers._text.cells import PLAIN_NUMBER, distinct_ids, is_number, is_total
from rtree_engine.readers._text.decoding import lines, settle_code_page

_COUNTS = re.compile(r"[ \t]*([0-9]{1,12})[ \t]+([0-9]{1,9})\s*")
_LIKE_A_COORDINATE = re.compile(r"[+-]?[0-9]*(\.[0-9]{3,}|\.?[0-9]*[eE][+-][0-9]+)|[+-][0-9.]+")
_QUOTED = re.compile(r'"(?:[^"]|"")+"')
_REST_OF_PHRASE = re.compile(rb"[^\0-\x1f]{0,200} ")
_NO_TEXT = re.compile("[\0-\x08\x0e-\x1f\ufffd]")
_LINE_END = " \t\r\n\x1a"
_SAMPLE_ROWS = 200

Entries = Iterator[tuple[str, NDArray[np.floating]]]


def starts_with_counts(reading: Reading) -> bool:
    """Whether the top line is word2vec's "count width", and not the first row of a table."""
    top = list(islice(_lines(reading), 2))
    if len(top) < 2 or not (counts := _COUNTS.fullmatch(top[0][1])):
        return False
    word, cells = _split(top[1][1], width := int(counts[2]))
    return width > 0 and bool(cells) and (width > 1 or not is_number(word))


def is_glove(reading: Reading) -> bool:
    """Whether the top rows are each a word and its fractions, with nothing of a table's."""
    sample = [text for _, text in islice(_lines(reading), _SAMPLE_ROWS)]
    width = _usual_width(sample)
    rows = [text.rsplit(" ", width) for text in sample]
    if width < 2 or not all(len(row) > width and _are_numbers(row[1:]) for row in rows):
        return False
    words = [row[0] for row in rows]
    quoted = [word for word in words if _QUOTED.fullmatch(word)]
    has_table_quotes = len(quoted) == sum('"' in word for word in words) and (
        len(quoted) == len(words) or any(re.search('[ "]', word[1:-1]) for word in quoted)
    )
    plain = [word for word in words if not is_number(word) and not re.search("[ \t,;|]", word)]
    numbers_the_columns = all(map(str.isdecimal, rows[0][1:])) and len(set(rows[0][1:])) > 1
    has_header = numbers_the_columns or words[0].lower() in ("id", "name")
    may_have_ids = all(row[1].isdecimal() for row in rows)
    is_table = has_table_quotes or has_header or may_have_ids or is_total(words[-1])
    return 2 * len(plain) > len(words) and not is_table


def read_words(reading: Reading) -> _items.Items:
    words: list[str] = []
    entries = _binary_entries(reading) if is_binary(reading) else _text_entries(reading)

    def blocks() -> Iterator[NDArray[np.float32]]:
        size = 1
        while batch := list(islice(entries, size)):
            block = np.array([vector for _, vector in batch])
            if place := _items.first_unusable(block):
                word = f"word {len(words) + place[0] + 1:,} ({_items.shown(batch[place[0]][0])})"
                raise ValueError(f"{word}: {_items.why_unusable(block[place])}")
            words.extend(word for word, _ in batch)
            yield block.astype(np.float32)
            size = min(4096, _items.rows_per_block(block.shape[1]))

    vectors = gather_rows(blocks())
    if not words:
        raise _items.NoVectorsError
    names = settle_code_page(words, reading, lambda row: f"word {row + 1:,}")
    return _items.Items(vectors, *_ids_and_names(names, reading))


def _ids_and_names(
    words: list[str], reading: Reading
) -> tuple[NDArray[np.int64] | None, list[str] | None]:
    """The words of a graph's embedding are the numbers of its nodes."""
    id_column, name_column = reading.options.id_column, reading.options.name_column
    if not {id_column, name_column} <= {None, "none", 1, "1"}:
        raise ValueError("its words are column 1, and it has no other column of ids or names")
    ids = None if id_column in (None, "none") else distinct_ids(words)
    return ids, None if name_column == "none" else words


def _lines(reading: Reading) -> Iterator[tuple[int, str]]:
    """The lines that are not blank. A lone carriage return can be part of a word."""
    newline = "\n" if b"\n" in reading.head(1 << 20) else ""
    for number, line in enumerate(lines(reading, newline), 1):
        if text := line.rstrip(_LINE_END):
            yield number, text


def _are_numbers(cells: list[str]) -> bool:
    return all(map(PLAIN_NUMBER.fullmatch, cells))


def _usual_width(sample: list[str]) -> int:
    return sorted(text.count(" ") for text in sample)[(len(sample) - 1) // 2] if sample else 0


def _split(text: str, width: int) -> tuple[str, list[str]]:
    """The word and its numbers, however they are spaced; no numbers if they are not all there."""
    for parts in (text.rsplit(" ", width), text.rsplit(None, width)):
        if len(parts) > width and _are_numbers(parts[1:]):
            return parts[0], parts[1:]
    return text, []


def _text_entries(reading: Reading) -> Entries:
    sample = [text for _, text in islice(_lines(reading), _SAMPLE_ROWS)]
    counts = _COUNTS.fullmatch(sample[0]) if starts_with_counts(reading) else None
    width = int(counts[2]) if counts else _usual_width(sample)
    _items.check_width(width)
    found = 0
    for number, text in islice(_lines(reading), bool(counts), None):
        word, *cells = text.rsplit(" ", width)
        try:
            if len(cells) < width or text.find("_", len(word)) >= 0:  # float() takes 1_000
                raise ValueError
            vector = np.fromiter(map(float, cells), np.float64, width)
        except ValueError:
            word, cells = _split(text, width)
            if not cells:
                raise _bad_line(number, text, width) from None
            vector = np.array(cells, np.float64)
        if " " in word and _LIKE_A_COORDINATE.fullmatch(word.rpartition(" ")[2]):
            raise ValueError(f"row {number} ({_items.shown(text)}) has more than {width} numbers")
        found += 1
        yield word, vector
    if counts and found != int(counts[1]):
        mismatch = f"it has {found:,} words, and its first row says {int(counts[1]):,}"
        reading.file.seek(-4, 2)
        if found < int(counts[1]) and not re.search(rb"[\r\n]", reading.file.read()):
            raise ValueError(f"it is cut short: {mismatch}")
        reading.notes.append(mismatch)  # as after `head`


def _bad_line(number: int, text: str, width: int) -> ValueError:
    cells = text.split()[1:][-width:]
    odd = next((cell for cell in cells if not PLAIN_NUMBER.fullmatch(cell)), None)
    reason = f"{_items.shown(odd)} is not a number" if odd else f"it has {len(cells)} numbers"
    return ValueError(
        f"row {number} ({_items.shown(text)}) is not a word and {width} numbers: {reason}"
    )


def is_binary(reading: Reading) -> bool:
    """Whether counts are followed by a word, and then by bytes that are no text."""
    top, _, rest = reading.head(1 << 17).partition(b"\n")
    counts = _COUNTS.fullmatch(top.decode("latin-1"))
    if not counts or reading.options.skip_rows or int(counts[2]) > MAX_DIM:
        return False
    first_line = rest.lstrip().partition(b"\n")[0].decode("latin-1").rstrip(_LINE_END)
    if _split(first_line, min(int(counts[2]), 8))[1]:
        return False
    return bool(_NO_TEXT.search(rest[:4096].decode("utf-8", "replace")[:-1]))


def _binary_entries(reading: Reading) -> Entries:
    """Each word, a space and its float32s. The original tool adds a line end; gensim does not."""
    content = mmap.mmap(reading.file.fileno(), 0, prot=mmap.PROT_READ)
    count, width = map(int, content.readline().split())
    _items.check_width(width)
    start, size = content.tell(), 4 * width
    encoding = reading.options.encoding or "utf-8"
    for number in range(count):
        space = content.find(b" ", start)
        if space < 0 or space + 1 + size > len(content):
            raise ValueError(f"it is cut short in word {number + 1:,} of {count:,}")
        if phrase := _REST_OF_PHRASE.match(content, space + 1):
            space = _end_of_phrase(content, space, phrase.end(), width)
        word = content[start:space].decode(encoding, "surrogateescape")
        yield word, np.frombuffer(content, "<f4", width, space + 1)
        start = space + 1 + size
        start += content[start : start + 1] == b"\n"
        if number % 4096 == 0:
            reading.progress(start, len(content))
    if re.compile(rb"\S").search(content, start):
        spare = len(content) - start
        raise ValueError(f"it has {spare:,} bytes more after the {count:,} words that it declares")


def _end_of_phrase(content: mmap.mmap, space: int, stop: int, width: int) -> int:
    """Which space ends the word. Text, and floats read out of step, give absurd magnitudes."""
    for end in range(space, min(stop, len(content) - 4 * width)):
        if content[end] == ord(" "):
            sizes = np.abs(np.frombuffer(content, "<f4", width, end + 1))
            if ((sizes == 0) | ((sizes > 1e-15) & (sizes < 1e6))).all():
                return end
    return space
