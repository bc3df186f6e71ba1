"""What a walk leaves out: what systems and photo programs keep for themselves, and patterns."""

import fnmatch
import os
import re
import unicodedata
from collections.abc import Collection, Iterable
from pathlib import Path

SYSTEM_FOLDER = re.compile(r"\..*|@eaDir|@__thumb|__MACOSX|System Volume Information", re.DOTALL)
RECYCLE_BIN = re.compile(r"(?i:[#@]recycle|\$recycle\.bin)|RECYCLE[RD]|Network Trash Folder")
SNAPSHOTS = re.compile(r"(?i:[#~]snapshots?|@recently-snapshot|@sharesnap)")
TRASHED_FILE = re.compile(r"\.(trashed|pending)-\d+-")  # Android's

# Apple's libraries have had many layouts, and in each only these folders hold the user's own files.
APPLE_LIBRARY = re.compile(r".*\.(photos?|ap|migratedphoto|migratedap)library|iphoto library")
APPLE_ORIGINALS = ("originals", "masters")
CAPTURE_ONE = re.compile(r"captureone|.*\.cocatalog")
CACHE_MARKS = ("CACHEDIR.TAG", ".ppstorage")  # the second is PhotoPrism's
DERIVED = "a photo library's derived copies"


def composed(name: str) -> str:
    """One spelling for the names that differ only in Unicode form."""
    return name if name.isascii() else unicodedata.normalize("NFC", name)


def unwanted_folder(parent: str, name: str) -> str | None:
    """Why the folder `name`, in one called `parent`, is not the user's pictures."""
    if SYSTEM_FOLDER.fullmatch(name):
        return "a hidden or system folder"
    if RECYCLE_BIN.fullmatch(name):
        return "a recycle bin"
    if SNAPSHOTS.fullmatch(name):
        return "a folder of snapshots"
    parent, name = parent.lower(), name.lower()
    derived = (
        name.endswith(".lrdata")
        or (APPLE_LIBRARY.fullmatch(parent) and name not in APPLE_ORIGINALS)
        or (CAPTURE_ONE.fullmatch(parent) and name == "cache")
    )
    return DERIVED if derived else None


def is_marked_as_derived(name: str, entries: Collection[str]) -> bool:
    """Whether a folder says so itself. immich marks the folder of its originals too."""
    return any(mark in entries for mark in CACHE_MARKS) or (
        name in ("thumbs", "encoded-video") and ".immich" in entries
    )


def patterns_under(root: Path, exclude: str | Iterable[str]) -> list[str]:
    """A user's patterns, with each path to something under `root` made relative to it."""
    patterns = []
    for pattern in [exclude] if isinstance(exclude, str) else exclude:
        if not isinstance(pattern, str):
            raise TypeError(f"exclude must hold strings, not {type(pattern).__name__}")
        if "/" in pattern.rstrip("/"):
            parent, name = os.path.split(os.path.expanduser(pattern.rstrip("/")))
            place = Path(os.path.realpath(parent), name)
            if root in place.parents and (os.path.isabs(parent) or os.path.lexists(place)):
                pattern = f"/{place.relative_to(root)}"
        if pattern:
            patterns.append(pattern)
    return patterns


class Patterns:
    """Shell patterns, in any case. One with a slash starts at the top, and others match anywhere.

    Names are given relative to the folder `within`, which is "" or ends in a slash.
    """

    def __init__(self, patterns: Iterable[str] = (), within: str = "") -> None:
        self.texts, self.within = list(patterns), within
        self.expressions = [expression_of(composed(pattern)) for pattern in self.texts]

    def match(self, name: str) -> bool:
        """Whether a pattern names this file or folder, or a folder that holds it."""
        if not self.expressions:
            return False
        parts = composed(self.within + name).split("/")
        return any(matches(expression, parts) for expression in self.expressions)


Expression = list[re.Pattern[str] | None]  # a step for each part of a path; None is any depth


def expression_of(pattern: str) -> Expression:
    steps = [step for step in pattern.split("/") if step not in ("", ".")]
    if "/" not in pattern.rstrip("/"):
        steps.insert(0, "**")
    # The second choice lets "Trip [2019]" stand for itself.
    return [
        None
        if step == "**"
        else re.compile(rf"{fnmatch.translate(step)}|{re.escape(step)}\Z", re.I)
        for step in steps
    ]


def matches(expression: Expression, parts: list[str]) -> bool:
    """Whether the expression matches the first few of a path's parts."""
    if not expression:
        return True
    step, rest = expression[0], expression[1:]
    if step is None:
        return any(matches(rest, parts[start:]) for start in range(len(parts) + 1))
    return bool(parts and step.match(parts[0])) and matches(rest, parts[1:])
