"""The checker: reads every page and record, and tests invariants T1 to T8 (see node.pyx)."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtree_engine._encoding.projection import KEY_ERROR
from rtree_engine._storage.format import records
from rtree_engine._storage.format.page import NAMED
from rtree_engine._storage.reader import Reader
from rtree_engine._tree import inspect
from rtree_engine._tree.check import codes
from rtree_engine._tree.check.values import ValueChecker
from rtree_engine._tree.inspect import NodeView
from rtree_engine.errors import CorruptIndexError

MOST_PROBLEMS = 100


def find_problems(reader: Reader) -> list[str]:
    checker = _Checker(reader)
    header = reader.header
    checker.node(header.root, header.height - 1, None, 0)
    checker.id_page(header.id_root, header.id_height - 1, -(1 << 63), 1 << 63)
    checker.vector_pages()
    checker.code_pages()
    values = ValueChecker(checker)
    values.pages()
    # The totals mean nothing if part of the index could not be read.
    if not checker.incomplete:
        contents = partial(values.contents, _joined(checker.mapped_ids, np.int64))
        for totals in (checker.id_map, contents, checker.slots_in_use, checker.stored_keys):
            with checker.noting_damage():
                totals()
    problems = list(dict.fromkeys(checker.problems))
    if len(problems) > MOST_PROBLEMS:
        problems[MOST_PROBLEMS:] = [f"There are {len(problems) - MOST_PROBLEMS} more problems."]
    return problems


def _joined(parts: list[NDArray[Any]], dtype: type[np.generic]) -> NDArray[Any]:
    return np.concatenate([np.empty(0, dtype), *parts])


class _Checker:
    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.header = reader.header
        self.problems: list[str] = []
        self.incomplete = False
        self.reached: set[int] = set()
        self.leaf_ids: list[NDArray[np.int64]] = []
        self.leaves: list[int] = []
        self.slots: list[NDArray[np.uint32]] = []
        self.mapped_ids: list[NDArray[np.int64]] = []
        self.mapped_values: list[NDArray[np.uint32]] = []

    def expect(self, holds: object, problem: str) -> None:
        if not holds:
            self.problems.append(f"{problem[0].upper()}{problem[1:]}.")

    @contextmanager
    def noting_damage(self) -> Iterator[None]:
        try:
            yield
        except CorruptIndexError as error:
            self.incomplete = True
            self.expect(False, error.args[0])

    def reach(self, page: int) -> None:
        if page in self.reached:
            raise CorruptIndexError(f"page {page} is pointed to twice (T6)")
        self.reached.add(page)
        self.expect(page < self.header.next_page, f"page {page} has a number not yet given (T6)")

    def node(self, page: int, level: int, parent: NodeView | None, entry: int) -> None:
        with self.noting_damage():
            self.reach(page)
            node = inspect.read_node(self.reader, page)
            if node.level != level:
                raise CorruptIndexError(f"page {page} is at level {node.level}, not {level} (T2)")
            self._against_parent(node, parent, entry)
            self.expect(
                np.isfinite(node.low).all() and np.isfinite(node.high).all(),
                f"page {page} holds a coordinate that is not finite (T7)",
            )
            if level:
                for child_entry, child in enumerate(node.refs.tolist()):
                    self.node(child, level - 1, node, child_entry)
            else:
                self._leaf(node)

    def _against_parent(self, node: NodeView, parent: NodeView | None, entry: int) -> None:
        page = node.page
        if parent is None:
            least, items, parent_page = 2 if node.level else 0, self.header.items, 0
        else:
            least, items, parent_page = node.least_count, int(parent.counts[entry]), parent.page
            self.expect(
                (parent.low[entry] <= node.low).all() and (node.high <= parent.high[entry]).all(),
                f"page {page} reaches outside its box in page {parent_page} (T1)",
            )
        self.expect(len(node.refs) >= least, f"page {page} has fewer than {least} entries (T3)")
        self.expect(
            node.counts.sum() == items,
            f"page {page} has {node.counts.sum()} items for an imageID range of {items} (T4)",
        )
        self.expect(node.parent == parent_page, f"page {page} names the wrong parent (T5)")

    def _leaf(self, node: NodeView) -> None:
        self.leaf_ids.append(node.refs)
        self.leaves.append(node.page)
        if self.header.projection is not None:
            self.slots.append(node.slots)
            with np.errstate(all="ignore"):
                keys = self.header.projection.keys(inspect.read_vectors(self.reader, node.slots))
                error = np.linalg.norm(keys.astype(np.float64) - node.low, axis=1)
                allowed = KEY_ERROR * np.linalg.norm(keys.astype(np.float64), axis=1) + 1e-30
            self.expect(
                (error <= allowed).all(), f"page {node.page} has a key unlike its vector (T7)"
            )
        if self.header.code_dim:
            self.expect(
                not codes.misdescribed(self.reader, node.slots, node.refs),
                f"page {node.page} has a code or correction terms unlike their vector (T8)",
            )

    def id_page(self, page: int, level: int, low: int, high: int) -> None:
        """A page of the id map, which may hold ids from `low` up to, but not including, `high`."""
        with self.noting_damage():
            self.reach(page)
            view = inspect.read_id_page(self.reader, page)
            if view.level != level:
                raise CorruptIndexError(f"page {page} is at the wrong depth of the id map (T5)")
            keys = view.keys.tolist()
            self.expect(
                (view.keys[1:] > view.keys[:-1]).all()
                and (not keys or (low <= keys[0] and keys[-1] < high))
                and (not level or keys[0] == low),
                f"page {page} of the id map is out of order (T5)",
            )
            if level:
                for child, start, stop in zip(view.values, keys, [*keys[1:], high], strict=True):
                    self.id_page(int(child), level - 1, start, stop)
            else:
                self.mapped_ids.append(view.keys)
                self.mapped_values.append(view.values)

    def vector_pages(self) -> None:
        for index in range(self.header.vector_pages):
            with self.noting_damage():
                self.reached.add(inspect.touch_vector_page(self.reader, index))
        page = self.header.free_slot_page
        with self.noting_damage():
            while page:
                self.reach(page)
                slots, page = inspect.read_free_slots(self.reader, page)
                self.slots.append(slots)

    def code_pages(self) -> None:
        used = 0
        for page in codes.code_page_numbers(self.reader):
            with self.noting_damage():
                used += codes.used_slots(self.reader, page)
                self.reached.add(page)
        if self.header.code_dim and not self.incomplete:
            self.expect(
                used == self.header.items,
                f"corrections show {used} used slots for {self.header.items} items (T8)",
            )

    def id_map(self) -> None:
        ids = _joined(self.leaf_ids, np.int64)
        leaves = np.repeat(self.leaves, [len(part) for part in self.leaf_ids])
        order = np.argsort(ids, kind="stable")
        self.expect(
            np.array_equal(ids[order], _joined(self.mapped_ids, np.int64))
            and np.array_equal(leaves[order], _joined(self.mapped_values, np.uint32) % NAMED),
            "the id map and the leaves disagree (T5)",
        )

    def slots_in_use(self) -> None:
        self.expect(
            np.array_equal(np.sort(_joined(self.slots, np.uint32)), np.arange(self.header.slots)),
            "a vector slot is lost, or is used twice (T6)",
        )

    def stored_keys(self) -> None:
        snapshot = self.reader.snapshot
        pages = {int.from_bytes(key[1:], "big") for key in snapshot.keys(records.PAGE)}
        for page in sorted(pages - self.reached):
            self.expect(False, f"page {page} is lost: nothing points to it (T6)")
        self.expect(
            len(self.reached) == self.header.pages,
            f"the header counts {self.header.pages} pages, not {len(self.reached)} (T6)",
        )
        for key in (records.HEADER, records.BASIS, *snapshot.keys(records.CHANGE_LOG)):
            snapshot.record(key)
        names, metadata = snapshot.keys(records.NAME), snapshot.keys(records.METADATA)
        named = _joined(self.mapped_values, np.uint32) >= NAMED
        expected = _joined(self.mapped_ids, np.int64)[named].tolist()
        self.expect(
            names == [records.name_key(item) for item in expected]
            and len(names) == self.header.names,
            "the stored names and the id map disagree (T5)",
        )
        self.expect(
            len(metadata) == self.header.metadata_records,
            f"the header counts {self.header.metadata_records} metadata records, "
            f"not {len(metadata)}",
        )
        for key in (*names, *metadata):
            with self.noting_damage():
                self.expect(snapshot.record(key) is not None, f"the record {key!r} is unreachable")
