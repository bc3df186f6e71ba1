"""Dask arrays, data frames, files and plain arrays, each as a table. Workers read their parts."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from rtree_engine import _arguments
from rtree_engine._progress import Progress
from rtree_engine.distributed._cluster import Call, Cluster
from rtree_engine.distributed._files import from_files
from rtree_engine.distributed._frames import Roles
from rtree_engine.distributed._manifest import Manifest
from rtree_engine.distributed._table import Table, joined, located, written
from rtree_engine.readers import ReadOptions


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
        tasks, table = {}, None
        if files := _files(self.vectors):
            table = from_files(cluster, work, files, self.options, index, progress)
        elif _is_lazy(self.vectors) and hasattr(self.vectors, "map_partitions"):
            tasks["vectors"] = _tasks(self.vectors, _frame_part, work, self._roles(labels))
        elif self.options is not None:
            raise TypeError("options are for files and data frames")
        elif _is_lazy(self.vectors):
            if self.vectors.ndim != 2:
                raise ValueError(f"vectors must have shape (n, dim), not {self.vectors.shape}")
            tasks["vectors"] = _tasks(self.vectors, _array_part, work)
        else:
            table = _from_memory(work, self.vectors, dim)
        labels["payloads"] = self.payloads
        table = _labelled(cluster, work, table, tasks, labels, progress)
        if not table.dim and not dim:
            raise ValueError("vectors has no rows, so their width is unknown")
        if dim and table.dim not in (0, dim):
            raise ValueError(f"vectors must have shape (n, {dim}), not {table.count, table.dim}")
        return replace(table, dim=dim or table.dim)

    def _roles(self, labels: dict[str, Any]) -> Roles:
        """Takes from `labels` those that name columns."""
        options = self.options or ReadOptions()
        if options != ReadOptions(columns=options.columns):
            raise TypeError("of the options, a data frame takes only columns")
        ids, names, attributes = labels.values()
        is_named = isinstance(attributes, list | tuple) and all(type(a) is str for a in attributes)
        return Roles(
            options.columns,  # type: ignore[arg-type]
            labels.pop("ids") if isinstance(ids, str | None) else "",
            labels.pop("names") if isinstance(names, str | None) else "",
            labels.pop("attributes") if is_named or attributes is None else (),
        )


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
    tasks: dict[Any, list[Any]],
    labels: dict[str, Any],
    progress: Progress | None,
) -> Table:
    """Run the tasks, with those of any lazy labels, which may be cut up in any way."""
    if isinstance(attributes := labels.get("attributes"), Mapping):
        lazy = {name: column for name, column in attributes.items() if _is_lazy(column)}
        labels["attributes"] = {name: attributes[name] for name in attributes if name not in lazy}
        for name, column in lazy.items():
            tasks[f"the attribute {name!r}"] = _tasks(column, _label_part, work, "attributes", name)
    for role in [role for role, column in labels.items() if _is_lazy(column)]:
        tasks[role] = _tasks(labels.pop(role), _label_part, work, role, None)
    # All at once, so that what they have in common is computed once.
    futures = cluster.client.compute([task for own in tasks.values() for task in own])
    results = iter(cluster.finish(futures, progress) if futures else ())
    found = {role: joined([next(results) for _ in own]) for role, own in tasks.items()}
    table = table or found.pop("vectors")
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


def _tasks(collection: Any, function: Callable[..., Table], *arguments: Any) -> list[Any]:
    from dask import delayed

    parts = collection.to_delayed(optimize_graph=False)
    if isinstance(parts, np.ndarray):  # a row of chunks makes a part
        parts = [list(row) for row in parts.reshape(len(parts), -1)]
    return [
        delayed(Call(_numbered, number, function, *arguments), name=f"rtree-read-{uuid4().hex}")(
            part
        )
        for number, part in enumerate(parts)
    ]


def _numbered(number: int, function: Callable[..., Table], *arguments: Any) -> Table:
    *first, part = arguments
    if isinstance(part, list):
        part = part[0] if len(part) == 1 else np.concatenate(part, axis=1)
    with located(f"in chunk {number} (counting from 0)"):
        return function(*first, part)


def _array_part(work: Path, chunk: Any) -> Table:
    return written(work, len(chunk), _arguments.real_array(chunk, "vectors"))


def _frame_part(work: Path, roles: Roles, part: Any) -> Table:
    if not len(part):
        return Table(0)
    return written(work, len(part), *roles.split(part.to_frame() if part.ndim == 1 else part))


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
