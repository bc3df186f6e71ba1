"""From a few words to a prior over the pictures that they may mean."""

import math
from contextlib import nullcontext
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from rtree_engine.index import Index
from rtree_engine.pictures._pixels import Numbers
from rtree_engine.pictures._spelling import Texts, words_in
from rtree_engine.pictures._word_store import load_words
from rtree_engine.session import Session

MAX_CHARACTERS = 1000
TRUST = 20  # the odds that the target is among a word's matches
MAX_WEIGHT = 1e12
FILLERS = {"a", "an", "and", "at", "by", "for", "from", "in", "my", "of", "on", "the", "to", "with"}


class Written(NamedTuple):
    """All that is written about each item, as of one revision."""

    revision: int
    ids: Numbers
    texts: Texts


WRITTEN: WeakKeyDictionary[Index | Session, Written] = WeakKeyDictionary()


def match_words(index: Index | Session, words: str) -> dict[int, float]:
    """Return the items that `words` may mean, likeliest first, as a `prior` for a search.

    Words match items' names, which hold their folders, and pictures' captions, keywords and
    years, whatever the case or accents. Each weight says how many times likelier its item is
    than one that is not listed, so no item is ruled out. If nothing matches, the result is empty.
    """
    if not isinstance(words, str):
        raise TypeError(f"words must be a str, not {type(words).__name__}")
    if len(words) > MAX_CHARACTERS:
        raise ValueError(
            f"words is {len(words):,} characters long; the limit is {MAX_CHARACTERS:,}"
        )
    with index.session() if isinstance(index, Index) else nullcontext(index) as session:
        written = WRITTEN.get(index)
        if written is None or written.revision != session.revision:
            written = WRITTEN[index] = read_written(session)
        evidence = evidence_of_writing(written, words)
    if (strongest := evidence.max(initial=0)) > math.log(MAX_WEIGHT):
        evidence *= math.log(MAX_WEIGHT) / strongest
    order = np.argsort(-evidence, kind="stable")[: np.count_nonzero(evidence)]
    return dict(zip(written.ids[order].tolist(), np.exp(evidence[order]).tolist(), strict=True))


def read_written(session: Session) -> Written:
    ids, stored = session.select(), load_words(session)
    named = zip(ids.tolist(), session.names(ids), strict=True)
    texts = Texts([f"{name} {stored.get(id, '')}" for id, name in named])
    return Written(session.revision, ids, texts)


def evidence_of_writing(written: Written, words: str) -> Numbers:
    """Each item's log weight. A word counts for more the fewer items it matches."""
    typed = words_in(words)
    evidence = np.zeros(len(written.ids))
    for word in [word for word in typed if word not in FILLERS] or typed:
        fits = written.texts.match(word)
        if fits.any():
            evidence += np.log1p(TRUST * len(fits) * fits / max(fits.sum(), 1))
    return evidence
