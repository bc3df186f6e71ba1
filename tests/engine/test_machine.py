"""A state machine of writes, aborts, reopens, sessions and every operator, against a dict.

`make soak` runs it at length, with fresh seeds.
"""

import mmap
import shutil
import tempfile
from itertools import compress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from rtree_engine import Index, recover
from tests.engine import oracle, values
from tests.engine.conftest import assert_sound

batches = st.sampled_from([1, 2, 10, 60, 200])


def in_some_form(rng, vectors):
    """As an array, a column of vectors, or a generator of rows or of batches."""
    column = np.fromiter(vectors, object, len(vectors))
    return [vectors, column, iter(vectors), iter(np.array_split(vectors, 3))][rng.integers(4)]


class Abort(Exception):
    pass


class IndexMachine(RuleBasedStateMachine):
    @initialize(
        dim=st.sampled_from([2, 1, 5, 37, 70]),
        kind=st.sampled_from(oracle.DATA_KINDS),
        capacity=st.integers(4, 9),
        pool_pages=st.sampled_from([4, 16, 1000]),
        seed=st.integers(0, 1 << 30),
    )
    def start(self, dim, kind, capacity, pool_pages, seed):
        self.rng, self.dim, self.kind = np.random.default_rng(seed), dim, kind
        self.path, self.pool_pages = Path(tempfile.mkdtemp()) / "index", pool_pages
        self.index = Index.create(
            self.path,
            dim,
            node_capacity=capacity,
            pool_pages=pool_pages,
            attribute_types={"score": float, "tags": list} if seed % 2 else None,
            unique_names=seed % 3 == 0,
        )
        self.other = Index.open(self.path, pool_pages=pool_pages)
        self.items, self.sessions, self.described = {}, [], seed % 4 != 1

    def teardown(self):
        if hasattr(self, "index"):
            self.index.close()
            self.other.close()
            shutil.rmtree(self.path.parent)

    def _some_ids(self, count):
        return self.rng.choice(1500, count, replace=False) - 500

    def _write(self, index, items, operation, count):
        ids = self._some_ids(count)
        if operation == "delete":
            present = self.rng.permutation(np.array(list(items), np.int64))[:count]
            gone = [items.pop(item, None) for item in {*present.tolist(), *ids[:3].tolist()}]
            assert index.delete([*present, *ids[:3]]) == sum(item is not None for item in gone)
            return
        if operation == "insert":
            ids = ids[~np.isin(ids, list(items))]
        vectors = oracle.random_vectors(self.rng, self.kind, len(ids), self.dim)
        names = [f"é{item}" * (item % 3) for item in ids] if self.rng.random() < 0.5 else None
        attributes, rows = self._attributes(len(ids))
        payloads = values.random_payloads(self.rng, len(ids)) if self.rng.random() < 0.5 else None
        given = in_some_form(self.rng, vectors)
        getattr(index, operation)(given, ids, names, attributes=attributes, payloads=payloads)
        self._note(items, ids, vectors, names, rows, payloads)

    def _attributes(self, count):
        """As columns, or as mappings that leave some keys out; and what each item is given."""
        columns = values.random_columns(self.rng, count) if self.described else {}
        share = self.rng.choice([0.6, 1])
        rows = [
            {key: column[row] for key, column in columns.items() if self.rng.random() < share}
            for row in range(count)
        ]
        return columns if share == 1 else [row or None for row in rows], rows

    def _note(self, items, ids, vectors, names, rows=None, payloads=None):
        for row, item in enumerate(ids.tolist()):
            vector, name, held, payload = items.get(item, (None, "", {}, None))
            items[item] = (
                vector if vectors is None else vectors[row],
                names[row] if names else name,
                held | rows[row] if rows else held,
                payloads[row] if payloads else payload,
            )

    def _columns(self, view, items):
        held = [item[2] for item in items.values()]
        keys = {*view.attribute_types, *(key for each in held for key in each)}
        return {key: [each.get(key) for each in held] for key in sorted(keys)}

    def _compare(self, view, items):
        ids = np.array(list(items), np.int64)
        vectors = np.array([item[0] for item in items.values()], np.float32).reshape(-1, self.dim)
        assert len(view) == len(items)
        np.testing.assert_array_equal(view.get(ids), vectors)
        assert view.names(ids) == [item[1] for item in items.values()]
        assert view.names(ids[:, None]) == [[item[1]] for item in items.values()]
        assert view.payloads(ids) == [item[3] for item in items.values()]
        assert sorted(view.ids_at(view.sample_ranks(len(ids) + 1))) == sorted(items)
        named = {item[1]: key for key, item in items.items() if item[1]}
        assert view.find(named).tolist() == list(named.values())
        assert all((f"é{item}" in view) == (f"é{item}" in named) for item in range(1, 60, 3))
        columns = self._columns(view, items)
        assert view.attributes(ids) == columns
        drawn = values.random_mixture(self.rng, vectors, ids, columns, self.rng.integers(3))
        oracle.assert_all_operators(view, vectors, ids, self.rng, drawn)

    @rule(count=batches, elsewhere=st.booleans())
    def insert(self, count, elsewhere):
        self._write(self.other if elsewhere else self.index, self.items, "insert", count)

    @rule(count=batches)
    def upsert(self, count):
        self._write(self.index, self.items, "upsert", count)

    @rule(count=batches, elsewhere=st.booleans())
    def delete(self, count, elsewhere):
        self._write(self.other if elsewhere else self.index, self.items, "delete", count)

    @precondition(lambda self: self.described)
    @rule(count=batches, elsewhere=st.booleans())
    def set_attributes(self, count, elsewhere):
        ids = self.rng.permutation(np.array(list(self.items), np.int64))[:count]
        attributes, rows = self._attributes(len(ids))
        (self.other if elsewhere else self.index).set_attributes(ids, attributes)
        self._note(self.items, ids, None, None, rows)

    @precondition(lambda self: self.index.attribute_types)
    @rule()
    def drop_attribute(self):
        name = values.pick(self.rng, list(self.index.attribute_types))
        self.index.drop_attribute(name)
        for item, (vector, text, held, payload) in self.items.items():
            kept = {key: value for key, value in held.items() if key != name}
            self.items[item] = vector, text, kept, payload

    @precondition(lambda self: self.index.attribute_types)
    @rule()
    def delete_where(self):
        region, mask = values.random_test(self.rng, self._columns(self.index, self.items))
        assert self.index.delete(where=region) == mask.sum()
        self.items = dict(compress(self.items.items(), ~mask))

    @rule(count=batches, delete=st.booleans())
    def write_by_name(self, count, delete):
        named = {item[1]: key for key, item in self.items.items() if item[1]}
        names = [*list(named)[::3][:count], f"new {self.rng.integers(1 << 60)}"]
        known = [named[name] for name in names[:-1]]
        if delete:
            assert self.index.delete(names=names) == len([self.items.pop(key) for key in known])
            return
        vectors = oracle.random_vectors(self.rng, self.kind, len(names), self.dim)
        ids = self.index.upsert(vectors, names=names)
        assert ids[:-1].tolist() == known and ids[-1] not in self.items
        self._note(self.items, ids, vectors, names)

    @precondition(lambda self: self.items)
    @rule()
    def insert_a_present_id(self):
        with pytest.raises(ValueError, match="already"):
            self.index.insert(np.zeros((2, self.dim)), [5000, next(iter(self.items))])

    @rule(
        steps=st.lists(st.tuples(st.sampled_from(["insert", "upsert", "delete"]), batches)),
        abort=st.booleans(),
    )
    def transaction(self, steps, abort):
        items = dict(self.items)
        try:
            with self.index.transaction():
                for operation, count in steps[:3]:
                    self._write(self.index, items, operation, count)
                with pytest.raises(Abort), self.index.transaction():
                    self._write(self.index, dict(items), "upsert", 20)
                    raise Abort
                self._compare(self.index, items)
                assert self.index.check() == []
                if abort:
                    raise Abort
            self.items = items
        except Abort:
            pass

    @rule()
    def reopen(self):
        self.index.close()
        self.sessions = []
        self.index = Index.open(self.path, pool_pages=self.pool_pages)

    @rule(elsewhere=st.booleans())
    def compact(self, elsewhere):
        (self.other if elsewhere else self.index).compact()

    @rule(how=st.sampled_from(["backup", "recover", "recover without meta pages"]))
    def carry_on_from_a_copy(self, how):
        copy = self.path.with_name("copy")
        if how == "backup":
            self.index.backup(copy)
        self.index.close()
        self.other.close()
        if how.endswith("meta pages"):
            with (self.path / "data.mdb").open("r+b") as file:
                file.write(bytes(2 * mmap.PAGESIZE))
        if how != "backup":
            report = recover(self.path, copy)
            assert report.saved == len(self.items)
            assert not (len(report.lost) or len(report.doubtful) or len(report.incomplete))
        shutil.rmtree(self.path)
        copy.rename(self.path)
        self.other = Index.open(self.path, pool_pages=self.pool_pages)
        self.reopen()

    @rule()
    def open_session(self):
        self.sessions.append((self.index.session(), dict(self.items)))

    @precondition(lambda self: self.sessions)
    @rule(close=st.booleans())
    def use_session(self, close):
        place = self.rng.integers(len(self.sessions))
        self._compare(*self.sessions[place])
        if close:
            self.sessions.pop(place)[0].close()

    @invariant()
    def agrees_and_is_sound(self):
        self._compare(self.index, self.items)
        assert_sound(self.index)
        assert self.index._store.pool.resident_pages <= self.pool_pages


TestIndexMachine = IndexMachine.TestCase
TestIndexMachine.settings = settings(stateful_step_count=20)
