"""`--where`: a filter on attributes, parsed into a region. Nothing in it is ever run as code."""

import argparse
import re
from functools import reduce
from operator import and_, eq, ge, gt, le, lt, ne, or_
from typing import Any, NamedTuple, NoReturn

from rtree_engine import Attr, Index, Region
from rtree_engine._api.limits import holds_index
from rtree_engine.distributed._folder import SharedFolder, holds_shards
from rtree_engine.readers._columns.dates import looks_like_date

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<text>'(?:[^'\\]|\\.|'')*'|"(?:[^"\\]|\\.|"")*")
      | (?P<name>`(?:[^`]|``)+`)
      | (?P<moment>\d{4}-\d\d-\d\d(?:T[\d:.]+(?:Z|[+-][\d:]+)?)?)(?![\w.-])
      | (?P<number>[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)(?![\w.])
      | (?P<word>\w[\w.-]*)
      | (?P<sign>[<>=!]=|<>|&&|\|\||[<>=()\[\],&|~!])
    )""",
    re.VERBOSE | re.DOTALL,
)
_COMPARISONS: dict[str, Any] = {
    "=": eq,
    "==": eq,
    "!=": ne,
    "<>": ne,
    "<": lt,
    "<=": le,
    ">": gt,
    ">=": ge,
}
_MIRRORED: dict[str, Any] = {"<": gt, "<=": ge, ">": lt, ">=": le}
_MOST_NESTING = 30
_NUMERALS = re.compile(r"[+-]?\.?\d[\d\s.,:/+TZe-]*")


class _Filter(NamedTuple):
    region: Region
    bounds: list[tuple[str, str]]  # the attributes that are ordered by text, each with that text


def add_where(parser: "argparse._ActionsContainer", what: str = "only the items") -> None:
    example = "year >= 2020 and camera in ('a', 'b')"
    parser.add_argument(
        "--where",
        metavar="FILTER",
        type=_parse,
        action=_Narrow,
        help=f'{what} whose attributes pass, as in "{example}"',
    )
    parser.set_defaults(where_bounds=())


class _Narrow(argparse.Action):
    """Every --where counts, not only the last."""

    def __call__(self, parser: object, args: argparse.Namespace, given: Any, *_: object) -> None:
        args.where = given.region if args.where is None else args.where & given.region
        args.where_bounds = [*args.where_bounds, *given.bounds]


def refuse_ordering_text(args: argparse.Namespace) -> None:
    """As text, '2024/03/01' comes after 2024-06-01, and '9' after '10'."""
    bounds = getattr(args, "where_bounds", ())
    bounds = [pair for pair in bounds if _NUMERALS.fullmatch(pair[1]) or looks_like_date(pair[1])]
    if bounds and holds_shards(args.index):
        types = SharedFolder(args.index).read().attributes
    elif bounds and holds_index(args.index):
        with Index.open(args.index, readonly=True) as index:
            types = index.attribute_types
    else:
        return
    for name, value in bounds:
        if types.get(name) == "text":
            raise ValueError(
                f"the attribute '{name}' is text, so ordering it by {value} would compare letters, "
                "not dates or numbers; build with --types to give it their type, or use startswith"
            )


def _parse(text: str) -> _Filter:
    try:
        parser = _Parser(text)
        region = parser.either(0)
        if parser.next.kind != "end":
            parser.fail("'and' or 'or'")
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return _Filter(region, parser.bounds)


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text.rstrip()
        self.bounds: list[tuple[str, str]] = []
        self.next = self._token_at(0)

    def _token_at(self, place: int) -> _Token:
        if place == len(self._text):
            return _Token("end", "", place)
        match = _TOKEN.match(self._text, place)
        if match is None or match.lastgroup is None:
            rest = self._text[place:].lstrip()
            fault = "a quote is not closed" if rest[0] in "'\"`" else "the filter cannot be read"
            raise ValueError(f"{fault} at: {rest[:40]}")
        return _Token(match.lastgroup, match[match.lastgroup], match.start(match.lastgroup))

    def _take(self) -> _Token:
        token = self.next
        self.next = self._token_at(token.start + len(token.text))
        return token

    def _skip(self, *spellings: str) -> bool:
        return self.next.text.lower() in spellings and bool(self._take())

    def _expect(self, spelling: str) -> None:
        if not self._skip(spelling):
            self.fail(f"'{spelling}'")

    def fail(self, wanted: str) -> NoReturn:
        rest = self._text[self.next.start :]
        raise ValueError(f"expected {wanted} " + (f"at: {rest[:40]}" if rest else "at the end"))

    def either(self, depth: int) -> Region:
        parts = [self._both(depth)]
        while self._skip("or", "|", "||"):
            parts.append(self._both(depth))
        return reduce(or_, parts)

    def _both(self, depth: int) -> Region:
        parts = [self._factor(depth)]
        while self._skip("and", "&", "&&"):
            parts.append(self._factor(depth))
        return reduce(and_, parts)

    def _factor(self, depth: int) -> Region:
        if depth > _MOST_NESTING:
            raise ValueError(f"the filter is nested more than {_MOST_NESTING} deep")
        if self._skip("not", "~", "!"):
            return ~self._factor(depth + 1)
        if self._skip("("):
            region = self.either(depth + 1)
            self._expect(")")
            return region
        if self.next.kind in ("number", "moment", "text"):
            return self._range()
        return self._test(self._attribute())

    def _range(self) -> Region:
        """A value comes first, as in 1990 <= year < 2000."""
        value = self._value()
        if self.next.text not in _MIRRORED:
            self.fail("<, <=, > or >= (an attribute's name is quoted in `backticks`)")
        order, name = _MIRRORED[self._take().text], self._attribute()
        region = self._compared(order, name, value)
        return region & self._test(name) if self.next.text in _MIRRORED else region

    def _compared(self, compare: Any, name: str, value: object) -> Region:
        if compare in _MIRRORED.values() and isinstance(value, str):
            self.bounds.append((name, value))
        region: Region = compare(Attr(name), value)
        return region

    def _attribute(self) -> str:
        if self.next.kind not in ("word", "name"):
            self.fail("the name of an attribute")
        kind, text, _ = self._take()
        return text if kind == "word" else text[1:-1].replace("``", "`")

    def _test(self, name: str) -> Region:
        attribute = Attr(name)
        if self.next.text in _COMPARISONS:
            return self._compared(_COMPARISONS[self._take().text], name, self._value())
        if self._skip("not"):
            self._expect("in")
            return ~attribute.isin(self._values())
        if self._skip("in"):
            return attribute.isin(self._values())
        if self._skip("exists"):
            return attribute.exists()
        if self._skip("has"):
            return attribute.has(self._quoted())
        if self._skip("startswith"):
            return attribute.startswith(self._quoted())
        self.fail("a comparison, 'in', 'has', 'startswith' or 'exists'")

    def _values(self) -> list[object]:
        closing = {"(": ")", "[": "]"}.get(self.next.text) or self.fail("a list in brackets")
        self._take()
        values = []
        while not self._skip(closing):
            values.append(self._value())
            if self.next.text != closing:
                self._expect(",")
        return values

    def _value(self) -> object:
        if self.next.kind == "number":
            digits = self._take().text
            return int(digits) if digits.lstrip("+-").isdigit() else float(digits)
        if self.next.kind == "moment":
            return self._take().text
        if self.next.text.lower() in ("true", "false"):
            return self._take().text.lower() == "true"
        if self.next.kind != "text":
            self.fail("a number, a date, true, false or 'text in quotes'")
        return self._quoted()

    def _quoted(self) -> str:
        """A quote is escaped by a backslash or by doubling. Other backslashes stay, as in paths."""
        if self.next.kind != "text":
            self.fail("'text in quotes'")
        text = self._take().text
        return re.sub(rf"\\([\\'\"])|{text[0]}({text[0]})", lambda m: m[1] or m[2], text[1:-1])
