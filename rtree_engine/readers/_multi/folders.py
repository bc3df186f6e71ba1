"""Which files of a folder are shards of vectors, in what order, and which describe them."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from rtree_engine.readers._binary.arrays import read_npy_header
from rtree_engine.readers._columns.headings import words
from rtree_engine.readers._formats import ARCHIVES, ARRAYS, RECORDS, format_called, plain_suffix
from rtree_engine.readers._items import listed

_IDS = re.compile(r"\bids?\b")
_NAMES = re.compile(r"\b((file ?)?(name|path)|file|key|url|word)s?\b")
_DETAILS = re.compile(r"\b(meta(data)?|(label|caption|title|attribute|doc|text|sentence)s?)\b")
_VECTORS = re.compile(r"\b(emb(ed(ding)?)?|vec(tor)?|feat(ure)?)s?\b")
_NUMBERED = re.compile(r"(\d+)(?:-of-(\d+))?\D*$")
_LISTS = (".txt", ".json", ".csv", ".tsv")


class Beside(NamedTuple):
    """The files that give the ids, and the names or whole rows of details, of some vectors."""

    ids: Path | None = None
    details: Path | None = None


def data_files(folder: Path) -> list[Path]:
    """The files that could hold or describe vectors, with part 9 before part 10."""
    return sorted(filter(_is_data, _walk(folder)), key=_natural_order)


def _walk(folder: Path) -> Iterator[Path]:
    def fail(error: OSError) -> None:
        raise error

    seen = set()
    for parent, folders, files in os.walk(folder, onerror=fail, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        # Writers hide their own bookkeeping behind a dot or an underscore.
        folders[:] = [name for name in folders if name[0] not in "._" or "=" in name]
        is_dataset = "state.json" in files  # as Hugging Face saves one, beside what map() cached
        hidden = (".", "_", "cache-", "state.json", "dataset_") if is_dataset else (".", "_")
        yield from (Path(parent, name) for name in files if not name.startswith(hidden))


def _is_data(file: Path) -> bool:
    return bool(_format(file)) or plain_suffix(file.name) in _LISTS


def _format(file: Path) -> str | None:
    suffix = plain_suffix(file.name)
    return "word2vec" if suffix == ".vec" else format_called(suffix[1:])


def _natural_order(file: Path) -> list[tuple[int, str]]:
    parts = re.split(r"([0-9]{1,30})", str(file))
    return [(int(part), part) if i % 2 else (0, part) for i, part in enumerate(parts)]


def _stem(file: Path) -> str:
    return Path(file.name.removesuffix(".gz")).stem


def _says(file: Path, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.search(words(re.sub(r"\d+", " ", _stem(file)))))


def _describes(file: Path) -> bool:
    """Whether the file tells of vectors held elsewhere, by its shape, its name or its folder's."""
    if file.suffix.lower() == ".npy":
        with suppress(ValueError), file.open("rb") as content:
            shape, _, dtype = read_npy_header(content)
            return dtype.kind in "USO" or math.prod(shape[1:]) == 1
    if _format(file) in ARRAYS + ARCHIVES:
        return _format(file) == "npy" and (_says(file, _IDS) or _says(file, _NAMES))
    named = any(_says(file, pattern) for pattern in (_IDS, _NAMES, _DETAILS))
    return (named or file.parent.name.lower() == "metadata") and not _says(file, _VECTORS)


def shards_among(files: list[Path], format: str | None) -> list[Path]:
    """The files of the given format, or else of the likeliest kind that there is."""
    plain = [file for file in files if not _describes(file)]
    if format:
        wanted = (format_called(format) or format,)
        vague = ".json" if wanted == ("jsonl",) else ".txt"  # suffixes that settings have too
        named = _of(wanted, plain) or _of(wanted, files)
        return named or [file for file in files if plain_suffix(file.name) == vague]
    tables = (*RECORDS, "word2vec")
    return (
        _of(ARRAYS + ARCHIVES, plain)
        or _of(tables, plain)
        or [file for file in _of(("text",), files) if _says(file, _VECTORS)]
        or _of(ARRAYS, files)
        or _of(tables, files)
        or _of(("text",), plain)
        or _of(("text",), files)
    )


def _of(formats: tuple[str, ...], files: list[Path]) -> list[Path]:
    return [file for file in files if _format(file) in formats]


def one_collection(shards: list[Path], note: Callable[[str], object]) -> list[Path]:
    """Keep different embeddings of the same items apart, and notice a missing shard."""
    if {"img_emb", "text_emb"} <= {shard.parent.name for shard in shards}:
        note("read img_emb; for the captions' vectors, give the folder text_emb instead")
        shards = [shard for shard in shards if shard.parent.name != "text_emb"]
    if len(formats := {str(_format(shard)) for shard in shards}) > 1:
        raise ValueError(f"it has {' and '.join(sorted(formats))} files; choose with --format")
    series: dict[Path, list[re.Match[str]]] = defaultdict(list)
    for shard in shards:
        if match := _NUMBERED.search(_stem(shard)):
            series[shard.with_name(match.string[: match.start()] + "*")].append(match)
        else:
            series[shard] = []
    for pattern, matches in series.items():
        _check_numbering(pattern.name, matches, note)
    kinds = {pattern.name for pattern in series if not pattern.name.startswith("part")}
    if len(kinds) > 1:
        note(f"read {listed(sorted(kinds))} as one collection; to read fewer, list the files")
    return shards


def _check_numbering(
    name: str, matches: list[re.Match[str]], note: Callable[[str], object]
) -> None:
    if matches and (promised := int(matches[0][2] or 0)) > len(matches):
        raise ValueError(
            f"only {len(matches):,} of the {promised:,} shards {name} are there; "
            "to read just those, list them"
        )
    numbers = {int(match[1]) for match in matches}
    span = range(min(numbers, default=0), max(numbers, default=0))
    counts = span.stop - span.start < 2 * len(numbers)  # rather than being offsets, or dates
    if counts and (absent := [str(number) for number in span if number not in numbers]):
        note(f"{name} has no shard numbered {listed(absent)}")


def files_near(shards: list[Path]) -> list[Path]:
    """What lies beside the shards, or in a folder `metadata` beside or within theirs."""
    folders = {shard.absolute().parent for shard in shards}
    folders |= {top / "metadata" for folder in folders for top in (folder, folder.parent)}
    files = (file for folder in folders if folder.is_dir() for file in folder.iterdir())
    found = (file for file in files if file.is_file() and _is_data(file) and file.name[0] != ".")
    return sorted(found, key=_natural_order)


def match_up(shards: list[Path], others: list[Path]) -> list[Beside]:
    """For each shard, the files with its name or its number."""
    by_name, by_number = defaultdict(list), defaultdict(list)
    for file in others:
        if _describes(file):
            by_number[_number(file)].append(file)
        if _describes(file) or _format(file) not in ARRAYS + ARCHIVES:
            stem = _stem(file)
            for name in {stem, re.sub(r"[._-][a-z]+$", "", stem) if _describes(file) else stem}:
                by_name[file.absolute().with_name(name)].append(file)
    return [
        _best(by_name[shard.absolute().with_name(_stem(shard))] or _numbered_like(shard, by_number))
        for shard in shards
    ]


def for_all(others: list[Path]) -> Beside:
    """The files, such as names.txt, that describe all the shards at once."""
    return _best([file for file in others if _describes(file) and _number(file) is None])


def _number(file: Path) -> int | None:
    match = _NUMBERED.search(_stem(file))
    return int(match[1]) if match else None


def _numbered_like(shard: Path, by_number: dict[int | None, list[Path]]) -> list[Path]:
    """Of the files with the shard's number, those whose path has most in common with its own."""

    def likeness(file: Path) -> int:
        return len(os.path.commonpath([file.absolute(), shard.absolute()]))

    files = [] if (number := _number(shard)) is None else by_number[number]
    return [file for file in files if likeness(file) == max(map(likeness, files))]


def _is_settings(file: Path) -> bool:
    """Whether it is a JSON object, as says how the vectors were made, and not a list or lines."""
    if file.suffix != ".json":
        return False
    with file.open("rb") as content:
        top = content.read(1 << 20)
    return top.lstrip().startswith(b"{") and not re.search(rb"\}\r?\n\{", top)


def _best(files: list[Path]) -> Beside:
    def is_ids(file: Path) -> bool:
        return _says(file, _IDS) and _format(file) not in RECORDS

    def rank(file: Path) -> tuple[bool, bool]:
        return _format(file) in RECORDS or _says(file, _NAMES), plain_suffix(file.name) != ".json"

    files = [file for file in files if not _is_settings(file)]
    details = [f for f in files if not is_ids(f) and (_format(f) != "npy" or _says(f, _NAMES))]
    ranked = [file for file in details if rank(file) == max(map(rank, details))]
    for rivals in (ids := list(filter(is_ids, files)), ranked):
        if len(rivals) > 1:
            raise ValueError(
                f"any of {listed(list(map(str, rivals)))} could describe the same vectors; "
                "move the others away, or pass none to --name-column, --id-column and --attributes"
            )
    return Beside(next(iter(ids), None), next(iter(ranked), None))
