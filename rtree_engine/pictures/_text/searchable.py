"""What words can match of each picture besides its name: its caption, month, year and camera."""

import re

from rtree_engine.pictures._store.record import TRAITS
from rtree_engine.pictures._store.word_store import load_words
from rtree_engine.session import Session

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
STORED_YEAR = re.compile(r"\A\d{4}(?: |\Z)")


def searchable_texts(session: Session) -> dict[int, str]:
    """The date is the one that filters go by. The stored year serves items that have none."""
    texts, traits = load_words(session), TRAITS.load(session)
    ids, dates = traits["id"].tolist(), traits["taken"].astype("datetime64[s]").tolist()
    has_cameras = session.attribute_types.get("camera") == "text"
    cameras = session.attributes(ids, "camera")["camera"] if has_cameras else [None] * len(ids)
    for id, taken, camera in zip(ids, dates, cameras, strict=True):
        caption = STORED_YEAR.sub("", texts.get(id, ""))
        texts[id] = f"{MONTHS[taken.month - 1]} {taken.year} {camera or ''} {caption}"
    return texts
