"""What the heading of a column, or the name of an array, says about its contents."""

import re

_ID = re.compile(
    r"(.+ )?ids?|(item|image|img|row|doc|user)id|index|idx|key|row|((id|row) )?(no|nr|num|number)|#"
)
_NAME = re.compile(
    r"(.+ )?(file ?|f|img|image)?(name|path)s?|(file|image|picture|photo|word|url|title)s?"
)
_FILE = re.compile(r"(.+ )?(file ?name|(file ?|img|image)?path|file)s?")
_KEY = re.compile(r"(.+ )?(uuid|guid|uid|pk|key)s?")
_VECTOR = re.compile(r"(.+ )?(vector|embedding|feature)s?|feats?|embs?|train|base")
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


def is_file_heading(heading: str) -> bool:
    return bool(_FILE.fullmatch(words(heading)))


def is_key_heading(heading: str) -> bool:
    """Whether text under this heading would be what its rows are known by elsewhere."""
    return is_id_heading(heading) or bool(_KEY.fullmatch(words(heading)))


def is_vector_heading(heading: str) -> bool:
    return bool(_VECTOR.fullmatch(words(heading)))


def is_row_labels_heading(heading: str) -> bool:
    """Whether this is what pandas and R write above a frame's index: usually nothing."""
    return heading == "...1" or bool(_ROW_LABELS.fullmatch(words(heading)))


def is_renamed_index_heading(heading: str) -> bool:
    return bool(_RENAMED_INDEX.fullmatch(heading))


def is_class_heading(heading: str) -> bool:
    return bool(_CLASS.fullmatch(words(heading)))


def are_sibling_headings(first: str, second: str) -> bool:
    """Whether two headings name coordinates of one vector, as 'f0' and 'f1' or 'x' and 'y' do."""
    first, second = words(first), words(second)
    stems = _NUMBERED.fullmatch(first), _NUMBERED.fullmatch(second)
    if stems[0] and stems[1]:
        return stems[0][1] == stems[1][1]
    return len(first) == len(second) == 1 and ord(second) - ord(first) == 1
