"""What the heading of a column, or the name of an array, says about its contents."""

import re
from itertools import pairwise

_ID = re.compile(
    r"(.+ )?ids?|(item|image|img|row|doc|user)id|index|idx|key|row|((id|row) )?(no|nr|num|number)|#"
)
_NAME = re.compile(
    r"(.+ )?(file ?|f|img|image)?(name|path)s?|(file|image|picture|photo|word|url|title)s?"
)
_FILE = re.compile(r"(.+ )?(file ?name|(file ?|img|image)?path|file)s?")
_KEY = re.compile(r"(.+ )?(uuid|guid|uid|pk|key)s?")
_VECTOR = re.compile(r"(.+ )?(vector|embedding|feature)s?|feats?|embs?|train|base")
_EMBEDDING = r"(vec(tor)?|emb(ed(ding)?)?|feat(ure)?)s?"
_POSITION = re.compile(r"index|idx|row( ?id)?|(row )?(no|nr|num|number)|#|column \d+")
_ROW_LABELS = re.compile(r"|unnamed: \d+( \d+)?|index level \d+")
_RENAMED_INDEX = re.compile(r"X(\.\d+)?|level_0")
_CLASS = re.compile(r"(label|target)s?|class|category")
_NUMBERED = re.compile(r"(.*?)\d+")


def words(heading: str) -> str:
    """'ImageID', 'image_id' and ' Image id' all give 'image id'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[_.\-]", " ", heading)
    return " ".join(spaced.casefold().split())


def is_id_heading(heading: str) -> bool:
    return bool(_ID.fullmatch(words(heading)))


def is_name_heading(heading: str) -> bool:
    return bool(_NAME.fullmatch(words(heading)))


def is_identifier(heading: str) -> bool:
    return is_name_heading(heading) and "title" not in words(heading)


def is_position(heading: str) -> bool:
    """Whether numbers under this heading may only count the rows of their own file."""
    return bool(_POSITION.fullmatch(words(heading)))


def is_file_heading(heading: str) -> bool:
    return bool(_FILE.fullmatch(words(heading)))


def is_key_heading(heading: str) -> bool:
    """Whether text under this heading would be what its rows are known by elsewhere."""
    return is_id_heading(heading) or bool(_KEY.fullmatch(words(heading)))


def is_vector_heading(heading: str) -> bool:
    return bool(_VECTOR.fullmatch(words(heading)))


def is_embedding_heading(heading: str) -> bool:
    return bool(re.fullmatch(f"(.+ )?{_EMBEDDING}", words(heading)))


def mentions_vector(heading: str) -> bool:
    return is_vector_heading(heading) or bool(re.search(rf"\b{_EMBEDDING}\d*\b", words(heading)))


def is_row_labels_heading(heading: str) -> bool:
    """Whether this is what pandas and R write above a frame's index: usually nothing."""
    return heading == "...1" or bool(_ROW_LABELS.fullmatch(words(heading)))


def is_renamed_index_heading(heading: str) -> bool:
    return bool(_RENAMED_INDEX.fullmatch(heading))


def is_class_heading(heading: str) -> bool:
    return bool(_CLASS.fullmatch(words(heading)))


def are_sibling_headings(*headings: str) -> bool:
    """Whether these name coordinates of one vector, as 'f0' and 'f1' or 'x' and 'y' do."""
    names = list(map(words, headings))
    if all(stems := [_NUMBERED.fullmatch(name) for name in names]):
        return len({stem[1] for stem in stems if stem}) == 1
    return all(len(a) == len(b) == 1 and ord(b) - ord(a) == 1 for a, b in pairwise(names))
