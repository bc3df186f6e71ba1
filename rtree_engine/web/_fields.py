"""Checked values out of a request. Each refusal is a ValueError that names the field."""

import re
from collections.abc import Collection, Mapping
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_LIST = 500
MAX_WEIGHT = 1000


class Fields:
    """The members of a JSON object. One that is null counts as left out."""

    def __init__(self, values: Mapping[str, Any], known: Collection[str]) -> None:
        for name in values:
            if name not in known:
                raise ValueError(f"unknown field {name[:40]!r}: the fields are {', '.join(known)}")
        self._values = {name: value for name, value in values.items() if value is not None}

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def _get(self, name: str, default: Any = None) -> Any:
        if name not in self and default is None:
            raise ValueError(f"{name} is missing")
        return self._values.get(name, default)

    def text(self, name: str, default: str | None = None) -> str:
        value = self._get(name, default)
        if not isinstance(value, str):
            raise ValueError(f"{name} must be text")
        return value

    def choice(self, name: str, options: Collection[str], default: str | None = None) -> str:
        value = self.text(name, default)
        if value not in options:
            raise ValueError(f"{name} must be one of {', '.join(options)}")
        return value

    def flag(self, name: str, default: bool = False) -> bool:
        value = self._get(name, default)
        if not isinstance(value, bool):
            raise ValueError(f"{name} must be true or false")
        return value

    def integer(self, name: str, least: int, most: int, default: int | None = None) -> int:
        value = whole_number(self._get(name, default))
        if value is None or not least <= value <= most:
            raise ValueError(f"{name} must be a whole number from {least:,} to {most:,}")
        return value

    def id(self, name: str) -> int:
        return as_id(self._get(name), name)

    def ids(self, name: str, least: int = 1, most: int = MAX_LIST) -> list[int]:
        values = self._list(name, least, most)
        return [as_id(value, f"{name}[{at}]") for at, value in enumerate(values)]

    def page(self, size: int, most: int) -> slice:
        """The part of a listing that `offset` and `k` ask for."""
        offset = self.integer("offset", 0, 2**63 - 1, 0)
        return slice(offset, offset + self.integer("k", 1, most, size))

    def day(self, name: str) -> date | None:
        if name not in self:
            return None
        try:
            return date.fromisoformat(self.text(name))
        except ValueError:
            raise ValueError(f"{name} must be a date such as 2019-07-31") from None

    def rounds(self, name: str, most_ids: int) -> list[tuple[list[int], list[int]]]:
        """Past rounds of a search, each as the ids shown and those picked."""
        rounds = []
        for at, value in enumerate(self._list(name, 0) if name in self else ()):
            if not isinstance(value, dict):
                raise ValueError(f"{name}[{at}] must be an object with shown and picks")
            fields = Fields(value, ("shown", "picks"))
            rounds.append((fields.ids("shown", 1, most_ids), fields.ids("picks", 0, most_ids + 1)))
        return rounds

    def weights(self, name: str, groups: Collection[str]) -> dict[str, float]:
        """A weight for each of `groups`; those left out get 1."""
        given = self._get(name, {})
        if not isinstance(given, dict):
            raise ValueError(f"{name} must be an object of weights by group")
        for group, weight in given.items():
            if group not in groups:
                raise ValueError(f"{name}: this index has no group {group[:40]!r}")
            if type(weight) not in (int, float) or not 0 <= weight <= MAX_WEIGHT:
                raise ValueError(f"{name}: {group} must be a number from 0 to {MAX_WEIGHT:,}")
        weights = {group: float(given.get(group, 1)) for group in groups}
        if weights and not any(weights.values()):
            raise ValueError(f"at least one of the {name} must count")
        return weights

    def outline(self, name: str) -> NDArray[np.float64]:
        return as_points(self._get(name), name)

    def outlines(self, name: str) -> list[NDArray[np.float64]]:
        return [as_points(value, f"{name}[{at}]") for at, value in enumerate(self._list(name))]

    def _list(self, name: str, least: int = 1, most: int = MAX_LIST) -> list[Any]:
        values = self._get(name)
        if not isinstance(values, list) or not least <= len(values) <= most:
            raise ValueError(f"{name} must be a list of {least} to {most} entries")
        return values


def whole_number(value: object) -> int | None:
    """Also from decimal text, the only form in which JavaScript and URLs can hold an int64."""
    if isinstance(value, str) and re.fullmatch(r"-?[0-9]{1,19}", value):
        return int(value)
    return value if type(value) is int else None


def as_id(value: object, name: str) -> int:
    number = whole_number(value)
    if number is None or not -(2**63) <= number < 2**63:
        raise ValueError(f"{name} must be a 64-bit whole number")
    return number


def as_points(value: object, name: str) -> NDArray[np.float64]:
    if not isinstance(value, list) or not all(map(is_point, value)):
        raise ValueError(f"{name} must be a list of [x, y] pairs of finite numbers")
    return np.array(value, np.float64).reshape(-1, 2)


def is_point(value: object) -> bool:
    if not isinstance(value, list) or len(value) != 2:
        return False
    return all(type(number) in (int, float) and abs(number) < 1e300 for number in value)
