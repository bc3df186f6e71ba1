"""`recover`: the public face of `_recovery`."""

from pathlib import Path

from rtree_engine._query.knn.statistics import analyze
from rtree_engine._recovery.raw_file import RawFile
from rtree_engine._recovery.rebuild import Recovery, rebuild
from rtree_engine._recovery.settings import settings_of
from rtree_engine._recovery.survey import survey
from rtree_engine._storage.folder import byte_locks
from rtree_engine._storage.folder.index_folder import DATA, READY, new_index_folder
from rtree_engine._support.progress import Progress
from rtree_engine._validate import arguments
from rtree_engine._validate.arguments import PathLike
from rtree_engine.errors import CorruptIndexError

__all__ = ["Recovery", "recover"]


class _BeyondRecovery(CorruptIndexError):
    def __str__(self) -> str:
        return str(self.args[0])


def recover(damaged: PathLike, new_path: PathLike, *, progress: Progress | None = None) -> Recovery:
    """Salvage every item whose pages are sound into a new index, and report what was lost.

    Names, attributes, payloads and metadata come along. `damaged` is only read, and may be cut
    short or in use. If not even its dimension can be made out, this raises
    `CorruptIndexError`.
    """
    source, target = arguments.path(damaged), arguments.path(new_path)
    if source.resolve() in target.resolve().parents:
        raise ValueError(f"{target} is inside the damaged index, which is best left as it is")
    with _data_file(source).open("rb") as file, new_index_folder(target) as folder:
        byte_locks.share(
            file.fileno(), 0
        )  # as a read-only client who reads every commit: nothing is reused
        findings = survey(RawFile(file.fileno()))
        pages = findings.current_pages()
        settings = settings_of(findings, pages)
        if settings is None:
            raise _BeyondRecovery(f"too little of {source} is an index for anything to be saved")
        return rebuild(findings, pages, settings, folder, progress, analyze)


def _data_file(folder: Path) -> Path:
    for name in (READY, DATA):
        if (folder / name).is_file():
            return folder / name
    raise FileNotFoundError(f"there is no index at {folder}")
