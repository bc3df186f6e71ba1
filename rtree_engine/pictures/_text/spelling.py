"""Finding a word in many short texts, whatever its case, accents or script."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from rtree_engine.pictures._pixels.planes import Numbers

# How well a word matches one that it is, begins, or lies inside.
WHOLE, START, INSIDE = 1.0, 0.4, 0.1
LEAST_START, LEAST_INSIDE = 3, 4  # letters
LONGEST_ENDING = 2  # letters that may come off a typed word, as from a plural

# Marks that writers often leave out: Latin, Greek and Cyrillic accents, Hebrew and Arabic vowels,
# and invisible characters. The marks of Indic scripts and of kana make other letters, and stay.
OPTIONAL = re.compile(
    "[\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dff\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7"
    "\u0610-\u061a\u0640\u064b-\u065f\u0670\u00ad\u200c-\u200f\ufe00-\ufe0f]"
)
# Letters that Unicode does not take apart, and how a plain keyboard spells them.
LETTERS = dict(
    zip("ßæœþøłđðħ\u0131ς", ["ss", "ae", "oe", "th", *"olddhi\u03c3"], strict=True),
)
LETTERS |= {old.upper(): new.upper() for old, new in LETTERS.items() if len(old.upper()) == 1}
LETTERS |= {"ẞ": "SS"}
RESPELT = re.compile(f"[{''.join(LETTERS)}]")
# Thai, Lao, Tibetan, Burmese, Khmer, kana, Chinese and Korean run words or their endings together.
UNSPACED = re.compile(
    "[\u0e00-\u109f\u1780-\u17ff\u3005\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af\U00020000-\U000323af]"
)

GAP, SMALL, CAPITAL, DIGIT, JOINED, SYMBOL = range(6)


def plain(text: str) -> str:
    """Without accents. Case stays, since it shows where words begin in "OldTown"."""
    if text.isascii():
        return text
    bare = OPTIONAL.sub("", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFC", RESPELT.sub(lambda found: LETTERS[found[0]], bare))


def lowered(text: str) -> str:
    """Plain text in small letters, each in the position that it had."""
    return text.lower().replace("ς", "\u03c3")


def kind_of(character: str) -> int:
    category = unicodedata.category(character)
    if category[0] in "LM":
        return JOINED if UNSPACED.match(character) else CAPITAL if category == "Lu" else SMALL
    return DIGIT if category[0] == "N" else SYMBOL if category == "So" else GAP


def words_in(text: str) -> list[str]:
    """The distinct words of a query. A run of an unspaced script also gives each pair in it."""
    words: list[str] = []
    for kind, characters in groupby(lowered(plain(text)), kind_of):
        run = "".join(characters)
        if kind == SYMBOL:
            words += run
        elif kind != GAP:
            words.append(run)
        if kind == JOINED:
            words += [run[at : at + 2] for at in range(len(run) - 1)]
    return list(dict.fromkeys(words))


class Texts:
    """The texts as one string, so that a word is sought in all of them in one pass."""

    def __init__(self, texts: Sequence[str]) -> None:
        plains = [plain(text) for text in texts]
        whole = "\n".join(["", *plains, ""])
        self.letters = lowered(whole)
        self.ends = np.cumsum([len(text) + 1 for text in plains])
        self.breaks = word_breaks(whole)

    def match(self, word: str) -> Numbers:
        """How well each text matches one of `words_in`, from 0 to `WHOLE`."""
        kind = kind_of(word[0])
        fits = np.zeros(len(self.ends))
        if kind in (JOINED, SYMBOL):
            self.mark(fits, word, WHOLE, WHOLE, WHOLE)
        elif kind == DIGIT:
            self.mark(fits, word, WHOLE, START * (len(word) >= 4))
            if re.fullmatch(r"(19|20)\d\d", word):  # as cameras name files: IMG_20190704
                self.mark(fits, word, WHOLE, then=r"(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")
        else:
            starts, inside = len(word) >= LEAST_START, len(word) >= LEAST_INSIDE
            self.mark(fits, word, WHOLE, START * starts, INSIDE * inside)
            for length in range(len(word) - LONGEST_ENDING, len(word)):
                if length > LEAST_START or (length == LEAST_START and word[length:] == "s"):
                    self.mark(fits, word[:length], START)
        return fits

    def mark(
        self,
        fits: Numbers,
        word: str,
        whole: float,
        start: float = 0,
        inside: float = 0,
        then: str = "",
    ) -> None:
        """Raise each text's fit to the value for the way in which it holds `word`."""
        found = [each.span() for each in re.finditer(re.escape(word) + then, self.letters)]
        first, last = np.array(found, int).reshape(-1, 2).T
        values = np.where(self.breaks[first], np.where(self.breaks[last], whole, start), inside)
        np.maximum.at(fits, np.searchsorted(self.ends, first), values)


def word_breaks(text: str) -> Numbers:
    """For each position, whether a word may begin there, and so the one before it end."""
    codes = np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")
    table = np.zeros(codes.max() + 1, np.uint8)
    table[codes] = 1
    for code in np.flatnonzero(table).tolist():
        table[code] = kind_of(chr(code))
    before, after = table[codes[:-1]], table[codes[1:]]
    changes = (before != after) & ~((before == CAPITAL) & (after == SMALL))
    return np.concatenate([[True], changes])
