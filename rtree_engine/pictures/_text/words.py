"""From a few words to a prior over the pictures that they may mean."""

import math
import os
from contextlib import nullcontext
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from rtree_engine._arguments import PathLike
from rtree_engine._stored import load_versioned, parsing
from rtree_engine.index import Index
from rtree_engine.pictures._descriptors.catalogue import CONTENT
from rtree_engine.pictures._descriptors.transform import feature_groups, load_model
from rtree_engine.pictures._pixels.planes import Numbers
from rtree_engine.pictures._store.record import FOLDERS_KEY, STAMPS, VERSION
from rtree_engine.pictures._text.searchable import searchable_texts
from rtree_engine.pictures._text.spelling import Texts, words_in
from rtree_engine.session import Session

MAX_CHARACTERS = 1000
TRUST = 20  # the odds that the target is among a word's matches
MAX_WEIGHT = 1e12
MOST_SEEN = 2000  # the pictures that a text encoder's words can raise
BASELINE = 256  # pictures, whose likeness to the words shows what is ordinary
SHARPNESS = 2.0  # log weight for each standard deviation above that; near CLIP's own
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
    years, whatever the case or accents. If the index's model has a text encoder, they also match
    what pictures show. Each weight says how many times likelier its item is than one that is not
    listed, so no item is ruled out. If nothing matches, the result is empty.
    """
    check_words(words)
    with index.session() if isinstance(index, Index) else nullcontext(index) as session:
        written = WRITTEN.get(index)
        if written is None or written.revision != session.revision:
            written = WRITTEN[index] = read_written(session)
        evidence = evidence_of_writing(written, words)
        if len(evidence) and words.strip() and sees_words(session):
            ids, strengths = evidence_of_sight(session, words, written.ids)
            evidence[np.searchsorted(written.ids, ids)] += strengths
    if (strongest := evidence.max(initial=0)) > math.log(MAX_WEIGHT):
        evidence *= math.log(MAX_WEIGHT) / strongest
    order = np.argsort(-evidence, kind="stable")[: np.count_nonzero(evidence)]
    return dict(zip(written.ids[order].tolist(), np.exp(evidence[order]).tolist(), strict=True))


def check_words(words: str) -> None:
    if not isinstance(words, str):
        raise TypeError(f"words must be a str, not {type(words).__name__}")
    if len(words) > MAX_CHARACTERS:
        raise ValueError(f"words has {len(words):,} characters; the limit is {MAX_CHARACTERS:,}")


def sees_words(index: Index | Session) -> bool:
    """Whether words also match what the index's pictures show."""
    model = load_model(index)
    return model is not None and model.reads_text


def describe_words(index: Index | Session, words: str, place: PathLike | None = None) -> Numbers:
    """The vector that is nearest, under `content_weights`, to the pictures that show `words`."""
    check_words(words)
    if not words.strip():
        raise ValueError("there are no words to look for")
    model = load_model(index, place)
    if model is None or not model.reads_text:
        fault = f"its model {model.title!r} has no text encoder and tokenizer" if model else ""
        raise ValueError(
            f"the index cannot tell what words look like: {fault or 'it was built with no model'}. "
            "Build it with --model and a CLIP or SigLIP model. The search page and match_words() "
            "match names and captions without one"
        )
    return np.pad(model.of_words(words), (0, index.dim - model.width))


def content_weights(index: Index | Session) -> Numbers:
    return np.isin(np.arange(index.dim), feature_groups(index)[CONTENT]).astype(float)


def read_written(session: Session) -> Written:
    ids, stored = np.sort(session.select()), searchable_texts(session)
    roots = root_names(session)
    named = zip(ids.tolist(), session.names(ids), strict=True)
    texts = Texts([f"{roots.get(id, '')} {name} {stored.get(id, '')}" for id, name in named])
    return Written(session.revision, ids, texts)


def root_names(session: Session) -> dict[int, str]:
    """Names lack the folder that was indexed, which tells items apart if there are several."""
    record = session.metadata.get(FOLDERS_KEY)
    with parsing(FOLDERS_KEY):
        folders = load_versioned(FOLDERS_KEY, record, VERSION)["folders"] if record else []
        if len(folders) < 2:
            return {}
        stamps = STAMPS.load(session)[["id", "folder"]].tolist()
        return {id: os.path.basename(folders[number]["path"]) for id, number in stamps}


def evidence_of_writing(written: Written, words: str) -> Numbers:
    """Each item's log weight. A word counts for more the fewer items it matches."""
    typed = words_in(words)
    evidence = np.zeros(len(written.ids))
    for word in [word for word in typed if word not in FILLERS] or typed:
        fits = written.texts.match(word)
        if fits.any():
            evidence += np.log1p(TRUST * len(fits) * fits / max(fits.sum(), 1))
    return evidence


def evidence_of_sight(session: Session, words: str, ids: Numbers) -> tuple[Numbers, Numbers]:
    """The pictures most like the words, and their log weights.

    Each model has its own range of likeness, so it is measured against the collection's.
    """
    query, weights = describe_words(session, words), content_weights(session)
    baseline = session.get(ids[:: math.ceil(len(ids) / BASELINE)])
    ordinary = np.square(baseline - query) @ weights
    distances, nearest = session.knn(query, MOST_SEEN, weights=weights)
    deviations = (ordinary.mean() - np.square(distances)) / max(ordinary.std(), 1e-3)
    above = deviations > 0.1
    return nearest[above], SHARPNESS * deviations[above]
