"""Attributes for the oracle: random columns, and tests of them judged in plain Python."""

import operator
from datetime import datetime, timedelta

import numpy as np

from rtree_engine import Attr
from tests.engine import oracle

LONG = "folder/" * 40  # longer than a posting holds
TEXTS = ["", "a", "a\0", "a/b", "ab", "b", "é", "\udc80", "🐕", LONG[:256], LONG, LONG + "x"]
TEXTS += ["long" * 240, "long" * 600]  # exactly one stored part, and several
CHOICES = {
    "year": [-(2**63), -1, 0, *range(1990, 2030), 2**53 + 1, 2**63 - 1],
    "score": [-np.inf, -1.5, -1e-300, 0.0, 0.1, 1.0, 2.0**53, 1e300, np.inf],
    "seen": [False, True],
    "taken": [
        datetime.min,
        datetime.max,
        *(datetime(1969, 12, 30) + timedelta(n) for n in range(5)),
    ],
    "folder": TEXTS,
    "tags": [[], [""], ["a"], ["b", "a", "b"], ["ab", LONG], [LONG, LONG + "x"], TEXTS],
}
ORDERS = [operator.eq, operator.lt, operator.le, operator.gt, operator.ge]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def random_columns(rng, count, names=None):
    """Some of the attributes, or those named; a few values are rare, and some may be missing."""
    columns = {}
    for name in names or [name for name in CHOICES if rng.random() < 0.4]:
        choices, missing = CHOICES[name], rng.choice([0, 0, 0.3, 0.95])
        places = rng.choice(len(choices), count, p=rng.dirichlet(np.full(len(choices), 0.4)))
        columns[name] = [None if rng.random() < missing else choices[place] for place in places]
    return columns


def random_payloads(rng, count):
    """None, JSON and bytes: of one part, of exactly one and two, and of several pages."""
    sizes = rng.choice([0, 5, 233, 234, 479, 9000], count, p=[0.2, 0.5, 0.1, 0.09, 0.1, 0.01])
    return [
        pick(rng, [None, rng.bytes(size), {"text": pick(rng, TEXTS), "size": [size]}])
        for size in sizes.tolist()
    ]


def random_test(rng, columns):
    """A region, and which rows it holds."""
    name = pick(rng, list(columns))
    attr, values, choices = Attr(name), columns[name], CHOICES[name]
    if name in ("year", "score"):
        choices = CHOICES["year"] + CHOICES["score"] + [2005.5, -0.0, 2**64, -(10**400)]
    one, other, way = pick(rng, choices), pick(rng, choices), rng.integers(8)

    def where(passes):
        return np.array([value is not None and passes(value) for value in values], bool)

    if way == 0:
        return attr.exists(), where(lambda value: True)
    if name == "tags":
        one, other = pick(rng, TEXTS), pick(rng, TEXTS)
        if way == 1:
            return attr.has(one) & attr.has(other), where(lambda value: {one, other} <= set(value))
        if way == 2:
            return attr.has(one) | attr.has(other), where(
                lambda value: bool({one, other} & set(value))
            )
        return attr.has(one), where(lambda value: one in value)
    if way == 1:
        listed = [pick(rng, choices) for _ in range(rng.integers(5))]
        return attr.isin(listed), where(lambda value: value in listed)
    if way == 2:
        return attr != one, ~where(lambda value: value == one)
    if way == 3:
        return (attr >= one) & (attr < other), where(lambda value: one <= value < other)
    if way == 4:
        return (attr <= one) | (attr == other), where(lambda value: value <= one or value == other)
    if way == 5 and name == "folder":
        return attr.startswith(one), where(lambda value: value.startswith(one))
    order = pick(rng, ORDERS)
    return order(attr, one), where(lambda value: order(value, one))


def random_mixture(rng, vectors, ids, columns, depth):
    """Tests of attributes and other regions, combined to this depth."""
    if not depth:
        if columns:
            return oracle.Drawn(*random_test(rng, columns))
        return oracle.random_region(rng, vectors, ids)
    first, second = (
        random_mixture(
            rng, vectors, ids, columns if rng.random() < 0.7 else {}, rng.integers(depth)
        )
        for _ in range(2)
    )
    combine = pick(rng, [operator.and_, operator.or_, lambda a, b: ~a, lambda a, b: ~(a & b)])
    return oracle.Drawn(combine(first.region, second.region), combine(first.mask, second.mask))
