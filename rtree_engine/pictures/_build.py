"""Building an index from a folder of pictures."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from rtree_engine._support.progress import Progress
from rtree_engine._validate import arguments
from rtree_engine._validate.arguments import PathLike
from rtree_engine.index import Index
from rtree_engine.pictures._descriptors.catalogue import choose
from rtree_engine.pictures._descriptors.fit import SAMPLE_SIZE, fit
from rtree_engine.pictures._files.exclusions import Patterns, patterns_under
from rtree_engine.pictures._files.volumes import volumes_under
from rtree_engine.pictures._files.walk import File, OnSkip, Walk, existing_folder
from rtree_engine.pictures._indexing.examine import Examiner, Seen, embeddings_of
from rtree_engine.pictures._indexing.manifest import place_attributes, shot_attributes
from rtree_engine.pictures._indexing.reading import Reading
from rtree_engine.pictures._store.embeddings import Embeddings
from rtree_engine.pictures._store.miniatures import MINIATURES
from rtree_engine.pictures._store.record import (
    FOLDERS_KEY,
    SCANS_KEY,
    STAMPS,
    TRAITS,
    Folder,
    Scan,
    Stamp,
    dump_folders,
    dump_scans,
)
from rtree_engine.pictures._store.word_store import dump_words


def check_vacant(path: Path) -> None:
    """Raise now, not after the pictures are read, if no index can be made at `path`."""

    def abandon(done: int, total: int) -> None:
        raise InterruptedError  # a build that fails leaves the folder as it was found

    with suppress(InterruptedError):
        Index.build(path, [[0.0]], progress=abandon)


def build_from_folder(
    folder: PathLike,
    path: PathLike,
    *,
    descriptors: str | Iterable[str] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    on_skip: OnSkip | None = None,
    exclude: str | Iterable[str] = (),
    model: PathLike | None = None,
    client: object = None,
) -> Index:
    """Index every picture under `folder` in a new index at `path`, and return it open.

    Items are named by their path within the folder, and numbered from 0 in order of name.
    `descriptors` takes names from `DESCRIPTORS`, as a list or joined by commas. `workers`
    processes do the reading, one a core by default, and `progress(done, total)` follows it.
    A file that cannot be read goes to `on_skip(name, reason)`, or else to the log.
    `exclude` has shell patterns for files and folders to leave out, now and in later additions.
    `model` adds what a model sees: its folder or hub name. It is a SigLIP model in safetensors,
    such as "google/siglip2-base-patch16-224", or a CLIP, SigLIP or DINO model in ONNX.
    With `client`, a `dask.distributed.Client`, the cluster's workers do the reading.
    """
    root = existing_folder(folder)
    reading = Reading(workers, progress, on_skip, client)
    index_path = arguments.path(path)
    check_vacant(index_path)
    mix = choose(descriptors, model)
    walk = Walk(root, reading.skip, Patterns(patterns_under(root, exclude)))
    reading.expect(len(walk.files))

    rest = [walk.files[at] for at in np.random.default_rng(0).permutation(len(walk.files))]
    found: dict[File, Seen] = {}
    while rest and not found:
        found = reading.read(Examiner(mix), rest[:SAMPLE_SIZE])
        rest = rest[SAMPLE_SIZE:]
    if not found:
        raise ValueError(f"found no readable picture in {os.fsdecode(folder)!r}")
    transform = fit(mix, np.array([seen.numbers for seen in found.values()]))
    for file, seen in found.items():
        found[file] = seen._replace(numbers=transform.apply(seen.numbers))
    found |= reading.read(Examiner(mix, transform), sorted(rest))

    pictures = {file: found[file] for file in sorted(found)}
    index = Index.build(
        path,
        np.array([seen.numbers for seen in pictures.values()]),
        names=[file.name for file in pictures],
        metadata=transform.dump() | records_of(walk, pictures, index_path),
        attributes=place_attributes((0, file.name) for file in pictures)
        | shot_attributes(pictures),
    )
    try:
        if mix.reduced_model:
            Embeddings(index.path, mix.reduced_model).put(embeddings_of(pictures.values()))
    except BaseException:
        index.close()
        raise
    return index


def records_of(walk: Walk, pictures: dict[File, Seen], index_path: Path) -> dict[str, bytes]:
    root, files = str(walk.root), dict(enumerate(pictures))
    scan = Scan(root, walk.patterns.texts, volumes_under(root, ["", *walk.mounts]))
    return {
        FOLDERS_KEY: dump_folders([Folder.at(walk.root, index_path, walk.link_targets)]),
        SCANS_KEY: dump_scans([scan]),
        **STAMPS.dump({id: Stamp.of(file, 0, file.name) for id, file in files.items()}),
        **TRAITS.dump({id: pictures[file].traits(file) for id, file in files.items()}),
        **MINIATURES.dump({id: pictures[file].miniature_row(file) for id, file in files.items()}),
        **dump_words({id: pictures[file].facts.words for id, file in files.items()}),
    }
