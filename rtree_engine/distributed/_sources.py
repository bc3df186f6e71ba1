"""Dask arrays, data frames, files and plain arrays, each as a table. Workers read their parts."""

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from rtree_engine._support.progress import Progress
from rtree_engine._validate import arguments as _arguments
from rtree_engine.distributed._cluster import Call, Cluster
from rtree_engine.distributed._files import from_files
from rtree_engine.distributed._frames import Roles
from rtree_engine.distributed._manifest import Manifest
from rtree_engine.distributed._table import Table, joined, located, written
from rtree_engine.readers import ReadOptions
from rtree_engine.readers._columns.headings import is_identifier, is_key_heading, is_position
from rtree_engine.readers._read import skipped_note


@dataclass(frozen=True)
class Source:
    """The arguments of a build or an update that say what its items are."""

    vectors: Any
    ids: Any
    names: Any
    attributes: Any
    options: ReadOptions | None
    payloads: Any

    def table(
        self, cluster: Cluster, work: Path, progress: Progress | None, index: Manifest | None = None
    ) -> Table:
        """The items must fit `index`, if there is one already."""
        dim = index.dim if index else None
        labels = {"ids": self.ids, "names": self.names, "attributes": self.attributes}
        reads, table = {}, None
        if files := _files(self.vectors):
            table = from_files(cluster, work, files, self.options, index, progress)
        elif _is_lazy(self.vectors) and hasattr(self.vectors, "map_partitions"):
            roles = self._roles(labels)
            reads["vectors"] = _Read(roles.projected(self.vectors), _frame_part, work, roles)
        elif self.options is not None:
            raise TypeError("options are for files and data frames")
        elif _is_lazy(self.vectors):
            if self.vectors.ndim != 2:
                raise ValueError(f"vectors must have shape (n, dim), not {self.vectors.shape}")
            reads["vectors"] = _Read(self.vectors, _array_part, work)
        else:
            table = _from_memory(work, self.vectors, dim)
        labels["payloads"] = self.payloads
        table = _labelled(cluster, work, table, reads, labels, progress)
        if not table.dim and not dim:
            raise ValueError("vectors has no rows, so their width is unknown")
        if dim and table.dim not in (0, dim):
            raise ValueError(f"vectors must have shape (n, {dim}), not {table.count, table.dim}")
        return replace(table, dim=dim or table.dim)

    def require_key(self, table: Table) -> None:
        """Items are not replaced by a column of files that was only guessed to identify them."""
        schema, options = table.schema, self.options or ReadOptions()
        if schema is None or self.ids is not None:
            return
        if schema.id:
            label, is_key = schema.id, options.id_column is not None or not is_position(schema.id)
        else:
            label = schema.name or "name"
            is_named = self.names is not None or options.name_column is not None
            is_key = is_named or is_identifier(label) or is_key_heading(label)
        if not is_key:
            raise ValueError(
                f"upsert would match rows by {label!r}, which may not identify them: name the "
                "column that does, as the id_column or name_column of ReadOptions"
            )

    def _roles(self, labels: dict[str, Any]) -> Roles:
        """Takes from `labels` those that name columns."""
        options = self.options or ReadOptions()
        if replace(options, columns=None, skip_missing_vectors=None) != ReadOptions():
            raise TypeError("a data frame takes only the options columns and skip_missing_vectors")
        ids, names, attributes = labels.values()
        is_named = isinstance(attributes, list | tuple) and all(type(a) is str for a in attributes)
        return Roles(
            options.columns,  # type: ignore[arg-type]
            labels.pop("ids") if isinstance(ids, str | None) else "",
            labels.pop("names") if isinstance(names, str | None) else "",
            labels.pop("attributes") if is_named or attributes is None else (),
            bool(options.skip_missing_vectors),
        )


class _Read:
    """A Dask collection, and the function that makes a table of each of its parts."""

    def __init__(self, collection: Any, function: Callable[..., Table], *arguments: Any) -> None:
        self.collection, self._call = collection, (function, *arguments)

    def tasks(self, may_optimize: bool) -> list[Any]:
        from dask import delayed

        collection = self.collection
        if may_optimize and hasattr(collection, "simplify"):
            collection = collection.simplify()  # which passes a choice of columns on to the files
        parts = collection.to_delayed(optimize_graph=False)
        if isinstance(parts, np.ndarray):  # a row of chunks makes a part
            parts = [list(row) for row in parts.reshape(len(parts), -1)]
        return [
            delayed(Call(_numbered, number, *self._call), name=f"rtree-read-{uuid4().hex}")(part)
            for number, part in enumerate(parts)
        ]


def _is_lazy(value: object) -> bool:
    return hasattr(value, "to_delayed")


def _files(value: Any) -> list[str]:
    paths = value if isinstance(value, list | tuple) else [value]
    if paths and all(isinstance(path, str | bytes | os.PathLike) for path in paths):
        return [str(_arguments.path(path)) for path in paths]
    return []


def _labelled(
    cluster: Cluster,
    work: Path,
    table: Table | None,
    reads: dict[Any, _Read],
    labels: dict[str, Any],
    progress: Progress | None,
) -> Table:
    """Run the tasks, with those of any lazy labels, which may be cut up in any way."""
    if isinstance(attributes := labels.get("attributes"), Mapping):
        lazy = {name: column for name, column in attributes.items() if _is_lazy(column)}
        labels["attributes"] = {name: attributes[name] for name in attributes if name not in lazy}
        for name, column in lazy.items():
            reads[f"the attribute {name!r}"] = _Read(column, _label_part, work, "attributes", name)
    for role in [role for role, column in labels.items() if _is_lazy(column)]:
        reads[role] = _Read(labels.pop(role), _label_part, work, role, None)
    # Optimised apart, two views of one shuffle would be two shuffles, each in an order of its own.
    may_optimize = len(reads) == 1 or all(_keeps_order(read.collection) for read in reads.values())
    tasks = {role: read.tasks(may_optimize) for role, read in reads.items()}
    if tasks:
        cluster.ready()
    # All at once, so that what they have in common is computed once.
    futures = cluster.client.compute([task for own in tasks.values() for task in own])
    results = iter(cluster.finish(futures, progress) if futures else ())
    found = {role: joined([next(results) for _ in own]) for role, own in tasks.items()}
    table = table or found.pop("vectors")
    if table.skipped:
        warnings.warn(skipped_note(table.skipped), stacklevel=2)
    found["labels"] = written(work, table.count, **labels)
    for role, more in found.items():
        if more.count != table.count:
            raise ValueError(f"{role} has {more.count:,} entries for {table.count:,} vectors")
        table = replace(
            table,
            ids=more.ids or table.ids,
            names=more.names or table.names,
            payloads=more.payloads or table.payloads,
            attributes=table.attributes | more.attributes,
        )
    given = attributes if isinstance(attributes, Mapping) else {}
    order = [*(name for name in table.attributes if name not in given), *given]
    return replace(table, attributes={name: table.attributes[name] for name in order})


def _keeps_order(collection: Any) -> bool:
    """Whether each of its partitions comes from one stored partition, with no shuffle between."""
    steps = collection.expr.walk() if hasattr(collection, "simplify") else ()
    return all(
        not step.dependencies() or "Blockwise" in (kind.__name__ for kind in type(step).__mro__)
        for step in steps
    )


def _numbered(number: int, function: Callable[..., Table], *arguments: Any) -> Table:
    *first, part = arguments
    if isinstance(part, list):
        join: Any = np.ma.concatenate if any(map(np.ma.isMA, part)) else np.concatenate
        part = part[0] if len(part) == 1 else join(part, axis=1)
    with located(f"in chunk {number} (counting from 0)"):
        return function(*first, part)


def _array_part(work: Path, chunk: Any) -> Table:
    return written(work, len(chunk), _arguments.real_array(chunk, "vectors"))


def _frame_part(work: Path, roles: Roles, part: Any) -> Table:
    columns = roles.split(part.to_frame() if part.ndim == 1 else part) if len(part) else None
    table = written(work, len(columns[0]), *columns) if columns else Table(0)
    return replace(table, skipped=len(part) - table.count)


def _label_part(work: Path, role: str, name: str | None, part: Any) -> Table:
    column: Any = part if name is None else {name: part}
    return written(work, len(part), **{role: column})


def _from_memory(work: Path, vectors: Any, dim: int | None) -> Table:
    """An array of the client's own, which it writes itself."""
    array = _arguments.real_array(vectors, "vectors")
    if array.ndim == 1 and dim is not None:
        array = array.reshape(min(len(array), 1), len(array) or dim)
    if array.ndim != 2:
        raise ValueError(f"vectors must have shape (n, dim), not {array.shape}")
    return _array_part(work, array)
