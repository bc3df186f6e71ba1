"""From a few words to a prior over the pictures that they may mean."""

import math
import os
import re
from contextlib import nullcontext
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from rtree_engine._support.stored_records import load_versioned, parsing
from rtree_engine.index import Index
from rtree_engine.pictures._models.record import load_model
from rtree_engine.pictures._pixels.planes import Numbers
from rtree_engine.pictures._store.embeddings import Ids, item_keys
from rtree_engine.pictures._store.record import FOLDERS_KEY, STAMPS, VERSION
from rtree_engine.pictures._text.searchable import searchable_texts
from rtree_engine.pictures._text.seeing import sightings
from rtree_engine.pictures._text.spelling import Texts, lowered, plain, words_in
from rtree_engine.session import Session

Flags = NDArray[np.bool_]

MAX_CHARACTERS = 1000
TRUST = 20  # the odds that the target is among a word's matches
MAX_WEIGHT = 1e12
FILLERS = {"a", "an", "and", "at", "by", "for", "from", "in", "my", "of", "on", "the", "to", "with"}


# As cameras and programs name files. All the parts of such a word must match, or "jpg" would do.
FILE_LIKE = re.compile(r"[a-z]-?\d{4}|_\d|\w\.[a-z][a-z\d]{1,3}$", re.IGNORECASE)


class Written(NamedTuple):
    """All that is written about each item, as of one revision."""

    revision: int
    ids: Ids
    texts: Texts
    paths: list[str]  # each name after a slash, plain and in small letters
    embedded: tuple[Ids, Ids]  # the items that came from files, and their embeddings' ids


class Matches(NamedTuple):
    """What some words mean. Each part has the likeliest first."""

    prior: dict[int, float]
    fitting: list[int]  # those of the prior that are worth listing
    named: list[int]  # those whose file has just that name


WRITTEN: WeakKeyDictionary[Index | Session, Written] = WeakKeyDictionary()


def match_words(index: Index | Session, words: str) -> dict[int, float]:
    """Return the items that `words` may mean, likeliest first, as a `prior` for a search.

    Words match items' names, which hold their folders, and pictures' captions, keywords, cameras
    and dates, whatever the case or accents. If the index's model has a text encoder, they also
    match what pictures show. Each weight says how many times likelier its item is than one that is
    not listed, so no item is ruled out. If nothing matches, the result is empty.
    """
    return find_matches(index, words).prior


def find_matches(index: Index | Session, words: str, *, lenient: bool = False) -> Matches:
    """If `lenient`, words that fit nothing still favour the nearest pictures, and a model that
    has gone leaves names and captions to match.
    """
    check_words(words)
    with index.session() if isinstance(index, Index) else nullcontext(index) as session:
        written = WRITTEN.get(index)
        if written is None or written.revision != session.revision:
            written = WRITTEN[index] = read_written(session)
        named, is_whole_name = files_named(written, words)
        if is_whole_name:
            evidence, fits = np.zeros(len(named)), np.zeros(len(named), bool)
        else:
            evidence, fits = evidence_of_writing(written, words)
            describes = len(written.ids) and not all(map(FILE_LIKE.search, words.split()))
            model = load_model(session) if describes else None
            if model and model.reads_text and (not lenient or model.place()):
                ids, keys = written.embedded if model.reduced else (written.ids, written.ids)
                seen = sightings(session, model, words, ids, keys)
                if seen.fits.any() or (lenient and not fits.any()):
                    places = np.searchsorted(written.ids, seen.ids)
                    evidence[places] += seen.evidence
                    fits[places] |= seen.fits
    if named.any():
        evidence[named] = evidence.max() + math.log(TRUST * len(named))
    if (strongest := evidence.max(initial=0)) > math.log(MAX_WEIGHT):
        evidence *= math.log(MAX_WEIGHT) / strongest
    order = np.argsort(-evidence, kind="stable")[: np.count_nonzero(evidence)]
    ids = written.ids[order]
    prior = dict(zip(ids.tolist(), np.exp(evidence[order]).tolist(), strict=True))
    return Matches(prior, ids[(fits | named)[order]].tolist(), ids[named[order]].tolist())


def check_words(words: str) -> None:
    if not isinstance(words, str):
        raise TypeError(f"words must be a str, not {type(words).__name__}")
    if len(words) > MAX_CHARACTERS:
        raise ValueError(f"words has {len(words):,} characters; the limit is {MAX_CHARACTERS:,}")


def read_written(session: Session) -> Written:
    ids, stored = np.sort(session.select()), searchable_texts(session)
    roots = root_names(session)
    names = session.names(ids)
    named = zip(ids.tolist(), names, strict=True)
    texts = Texts([f"{roots.get(id, '')} {name} {stored.get(id, '')}" for id, name in named])
    paths = [f"/{lowered(plain(name))}" for name in names]
    return Written(session.revision, ids, texts, paths, item_keys(session))


def root_names(session: Session) -> dict[int, str]:
    """Names lack the folder that was indexed, which tells items apart if there are several."""
    record = session.metadata.get(FOLDERS_KEY)
    with parsing(FOLDERS_KEY):
        folders = load_versioned(FOLDERS_KEY, record, VERSION)["folders"] if record else []
        if len(folders) < 2:
            return {}
        stamps = STAMPS.load(session)[["id", "folder"]].tolist()
        return {id: os.path.basename(folders[number]["path"]) for id, number in stamps}


def files_named(written: Written, words: str) -> tuple[Flags, bool]:
    """The items that `words` are the name of, and whether that is with its extension."""
    typed = f"/{lowered(plain(words.strip()))}"
    named = np.zeros(len(written.ids), bool)
    if typed != "/" and os.path.splitext(typed)[1]:  # perhaps with more or fewer of its folders
        named[:] = [path.endswith(typed) or typed.endswith(path) for path in written.paths]
        if named.any():
            return named, True
    if typed != "/":
        named[:] = [typed in p and os.path.splitext(p)[0].endswith(typed) for p in written.paths]
    return named, False


def evidence_of_writing(written: Written, words: str) -> tuple[Numbers, Flags]:
    """Each item's log weight, and whether it fits. A word counts for more the fewer it matches.

    The items that have all the words fit. If there are none, those fit that have an uncommon one.
    """
    terms: list[tuple[str, ...]] = []
    for token in words.split():
        parts = words_in(token)
        terms += [tuple(parts)] if FILE_LIKE.search(token) and parts else zip(parts)
    terms = list(dict.fromkeys(terms))
    evidence, complete = np.zeros(len(written.ids)), np.full(len(written.ids), bool(terms))
    partial = np.zeros(len(written.ids), bool)
    for term in [term for term in terms if " ".join(term) not in FILLERS] or terms:
        fits = np.min([written.texts.match(word) for word in term], axis=0)
        evidence += np.log1p(TRUST * len(fits) * fits / max(fits.sum(), 1))
        complete &= fits > 0
        partial |= (fits > 0) & (2 * np.count_nonzero(fits) <= len(fits))
    return evidence, complete if complete.any() else partial
