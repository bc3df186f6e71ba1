"""Models by name from the Hugging Face hub, kept in the cache that its other clients use."""

import errno
import fcntl
import hashlib
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from rtree_engine._support.extras import needs_extra
from rtree_engine._support.progress import Progress
from rtree_engine._validate.arguments import PathLike
from rtree_engine.pictures._models.layout import SAFETENSORS_FILES, layout_in, layout_of

HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*", re.ASCII)
COMMIT, SHA256 = re.compile(r"[0-9a-f]{40}"), re.compile(r"[0-9a-f]{64}")
TIMEOUT_SECONDS = 10
SPARE_BYTES = 200 * 10**6  # left on the disk, for the index and for other programs
FRUITLESS_ATTEMPTS = 3


class Listener(NamedTuple):
    """Hears of a download: one sentence before it begins, and then its bytes."""

    announce: Callable[[str], object]
    progress: Progress


def folder_of(model: PathLike, revision: str = "", listener: Listener | None = None) -> Path:
    """The folder that `model` is, or that the hub's model of that name is downloaded to."""
    name = os.fsdecode(model)
    if os.path.isdir(name):
        return Path(os.path.abspath(name))
    if os.path.exists(name):
        raise NotADirectoryError(errno.ENOTDIR, "a model is named by its folder", name)
    # A slip within an existing folder's path is not sent to the hub.
    if isinstance(model, str) and HUB_NAME.fullmatch(model) and not Path(model).parent.exists():
        return download(model, revision, listener)
    raise FileNotFoundError(errno.ENOENT, "there is no such model folder", name)


def revision_of(folder: Path) -> str:
    """The hub's commit that a folder of its cache holds; empty for any other folder."""
    return (
        folder.name if folder.parent.name == "snapshots" and COMMIT.fullmatch(folder.name) else ""
    )


def client() -> Any:
    with needs_extra("learned", "A model from the hub"):
        import huggingface_hub.constants
        import huggingface_hub.utils
    return huggingface_hub


def repository_of(name: str) -> Path:
    return Path(client().constants.HF_HUB_CACHE, f"models--{name.replace('/', '--')}")


def cached(name: str, revision: str = "") -> Path | None:
    """The cache's folder for the model, if it holds enough to describe pictures."""
    repository = repository_of(name)
    with suppress(OSError, ValueError):
        folder = repository / "snapshots" / (revision or (repository / "refs/main").read_text())
        layout_in(folder)
        return folder
    return None


def download(name: str, revision: str, listener: Listener | None) -> Path:
    """Fetch only the files that are used: repositories hold each model in many forms."""
    folder = cached(name, revision)
    # Only the hub can say whether an ONNX model has a text half that the cache lacks.
    if folder and (revision or layout_in(folder).is_safetensors):
        return folder
    try:
        commit, names = list_files(name, revision or "main")
    except Exception as error:  # of whichever HTTP library this version of the client uses
        if folder:
            return folder
        raise OSError(
            f"{name} is neither a folder nor in the cache, and the Hugging Face hub did not give "
            f"it ({reason_of(error)})"
        ) from error
    layout = layout_of(names, name)
    # The picture encoder comes last, so a download that stops is never taken for a model.
    wanted = sorted(layout.files(), key=lambda file: file == layout.pictures)
    folder = repository_of(name) / "snapshots" / commit
    try:
        fetch(name, commit, [file for file in wanted if not (folder / file).exists()], listener)
    except Exception as error:
        raise OSError(f"{name} could not be downloaded ({reason_of(error)})") from error
    if not revision:
        with suppress(OSError):  # a cache that is complete may be read-only
            (repository_of(name) / "refs").mkdir(exist_ok=True)
            (repository_of(name) / "refs/main").write_text(commit)
    return folder


def reason_of(error: Exception) -> str:
    reason = getattr(error, "strerror", None) or str(error).strip() or type(error).__name__
    return reason.partition("\n")[0].rstrip(".")


def list_files(name: str, revision: str) -> tuple[str, list[str]]:
    """The commit and its files. Some mirrors serve files, but list none."""
    hub = client()
    try:
        info = hub.model_info(name, revision=revision, timeout=TIMEOUT_SECONDS)
        commit, names = info.sha, [file.rfilename for file in info.siblings]
    except hub.utils.HfHubHTTPError:
        commit, names = "", []
        for file in SAFETENSORS_FILES:
            with suppress(hub.utils.HfHubHTTPError):
                commit = metadata_of(name, commit or revision, file).commit_hash
                names.append(file)
        if not names:
            raise
    if not COMMIT.fullmatch(commit):
        raise ValueError(f"the hub names the commit {commit!r}")
    return commit, names


def metadata_of(name: str, revision: str, file: str) -> Any:
    url = client().hf_hub_url(name, file, revision=revision)
    return client().get_hf_file_metadata(url, timeout=TIMEOUT_SECONDS)


def fetch(name: str, commit: str, files: list[str], listener: Listener | None) -> None:
    """The client starts a stopped download afresh, so large files are put in its cache first."""
    hub, blobs = client(), repository_of(name) / "blobs"
    blobs.mkdir(parents=True, exist_ok=True)
    found = {file: metadata_of(name, commit, file) for file in files}
    large = {file: each for file, each in found.items() if SHA256.fullmatch(each.etag or "")}
    sizes = {blobs / each.etag: each.size for each in large.values()}

    def held() -> int:
        return sum(size if blob.exists() else size_of_part(blob) for blob, size in sizes.items())

    total = sum(sizes.values())
    if left := total - held():
        if left + SPARE_BYTES > (free := shutil.disk_usage(blobs).free):
            needed = in_units(left + SPARE_BYTES)
            raise OSError(
                f"it needs {needed} in {blobs.parents[1]}, which has {in_units(free)} free"
            )
        with listening(listener) as (announce, progress):
            rest = f", of which {in_units(left)} are left" if left < total else ""
            announce(f"Downloading {name} ({in_units(total)}{rest}) to {blobs.parents[1]}, once.")
            for file, each in large.items():
                url = hub.hf_hub_url(name, file, revision=commit)
                resume(url, blobs / each.etag, each.size, lambda: progress(held(), total))
    hub.utils.disable_progress_bars("huggingface_hub.http_get")
    for file in files:
        hub.hf_hub_download(name, file, revision=commit)


def part_of(blob: Path) -> Path:
    return blob.with_suffix(".partial")


def size_of_part(blob: Path) -> int:
    try:
        return part_of(blob).stat().st_size
    except FileNotFoundError:
        return 0


def resume(url: str, blob: Path, size: int, report: Callable[[], object]) -> None:
    """Complete the file `blob`, which is named by its SHA-256. Other processes wait their turn."""
    with open(part_of(blob), "a+b") as part:
        fcntl.flock(part, fcntl.LOCK_EX)
        if blob.exists():
            part_of(blob).unlink(missing_ok=True)
            return
        failures = 0
        while (start := part.seek(0, os.SEEK_END)) < size:
            report()
            try:
                with chunks_from(url, start) as (offset, chunks):
                    part.truncate(offset)
                    for chunk in chunks:
                        part.write(chunk)
                        part.flush()
                        report()
                if part.seek(0, os.SEEK_END) < size:
                    raise OSError("the hub sent less than the whole file")
            except Exception:
                failures = 0 if size_of_part(blob) > start else failures + 1
                if failures == FRUITLESS_ATTEMPTS:
                    raise
        part.seek(0)
        if hashlib.file_digest(part, "sha256").hexdigest() != blob.name:
            part.truncate(0)
            raise OSError("a file arrived damaged, and will be fetched afresh")
        os.fsync(part.fileno())
        part_of(blob).rename(blob)


@contextmanager
def chunks_from(url: str, start: int) -> Iterator[tuple[int, Iterator[bytes]]]:
    """The offset that the server begins at, which is 0 if it cannot resume, and its bytes."""
    hub = client()
    session, headers = hub.get_session(), hub.utils.build_hf_headers()
    headers |= {"Accept-Encoding": "identity"} | ({"Range": f"bytes={start}-"} if start else {})
    options = {"headers": headers, "timeout": hub.constants.HF_HUB_DOWNLOAD_TIMEOUT}
    is_httpx = callable(session.stream)  # the client used requests before its version 1.0
    with (
        session.stream("GET", url, follow_redirects=True, **options)
        if is_httpx
        else session.get(url, stream=True, **options)
    ) as response:
        response.raise_for_status()
        chunks = response.iter_bytes() if is_httpx else response.iter_content(2**16)
        yield start if response.status_code == 206 else 0, chunks


@contextmanager
def listening(listener: Listener | None) -> Iterator[Listener]:
    """Without a listener, standard error hears of it, as from the hub's own client."""
    with ExitStack() as stack:
        if listener is None:
            bar = stack.enter_context(tqdm(unit="B", unit_scale=True, delay=1, disable=None))

            def progress(done: int, total: int) -> None:
                bar.total = total
                bar.update(done - bar.n)

            listener = Listener(lambda sentence: print(sentence, file=sys.stderr), progress)
        yield listener


def in_units(size: int) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{max(size / 1e6, 1):.0f} MB"
