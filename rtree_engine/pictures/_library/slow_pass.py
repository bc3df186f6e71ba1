"""When a library's model works, and what there is to say about it."""

from collections.abc import Callable
from contextlib import suppress

from rtree_engine._support.progress import Progress
from rtree_engine.pictures._indexing.reading import Reading
from rtree_engine.pictures._library.embed import Embedding
from rtree_engine.pictures._library.fetch import Fetch
from rtree_engine.pictures._library.locks import lock_file, try_to_lock
from rtree_engine.pictures._library.refit import ForgottenError
from rtree_engine.pictures._library.sync import OvertakenError, Stock, Sync
from rtree_engine.pictures._models.model import Model, load
from rtree_engine.pictures._models.record import load_model, wanted_model
from rtree_engine.pictures._store.embeddings import Embeddings, item_keys

LOCK_FILE = "embedding.lock"  # locked by the process whose model is looking at the pictures


class SlowPass:
    """For the life of a library. It does nothing for one that has no reduced model."""

    def __init__(self, stock: Stock, reading: Reading, tell: Callable[[str], object]) -> None:
        self.stock, self.index, self.reading, self.tell = stock, stock.index, reading, tell
        self.fetch = Fetch(self.index, tell)
        self.seen: int | None = None  # the pictures that words can see, if they are to see any
        self.is_working, self.may_adopt = False, True
        self.fault: str | None = None

    @property
    def problem(self) -> str | None:
        return self.fetch.problem or self.fault

    def status(self) -> dict[str, object]:
        fetched = self.fetch.bytes
        return {
            "seen": None if self.seen is None else min(self.seen, len(self.index)),
            "embedding": self.is_working or None,
            "download": fetched and {"done": fetched[0], "total": fetched[1]},
        }

    def count_seen(self) -> None:
        if (model := load_model(self.index)) and model.reduced:
            _, keys = item_keys(self.index)
            self.seen = int(Embeddings(self.index.path, model).holds(keys).sum())
        elif wanted_model(self.index):
            self.seen = 0

    def run(self, progress: Progress | None, until: float) -> None:
        def count(seen: int, total: int) -> None:
            self.is_working, self.seen = True, seen
            if progress:
                progress(seen, total)

        self.fetch.collect()
        model, finished, fault = load_model(self.index), True, None
        try:
            if model and model.reduced and len(self.index) and self.fetch.is_done():
                with lock_file(self.index.path / LOCK_FILE) as lock:
                    finished = not try_to_lock(lock) or self.work(model, count, until)
        except ValueError as error:  # the model's files have gone, or changed
            self.tell(fault := f"Words cannot see the pictures: {error}.")
        finally:
            self.is_working, self.fault = not finished, fault
        self.count_seen()

    def work(self, model: Model, progress: Progress, until: float) -> bool:
        """Returns whether it has finished."""
        load(model)
        while True:
            with suppress(OvertakenError):
                sync = Sync(self.stock, [], self.reading)
                embedding = Embedding(sync, model, self.reading, progress)
                before = embedding.seen
                if not embedding.run(until):
                    return False
                if (self.may_adopt or embedding.seen > before) and embedding.is_due():
                    try:
                        embedding.adopt()
                    except ForgottenError:
                        self.may_adopt = False
                if self.is_working:
                    self.tell(f"words can see {embedding.seen:,} of {len(self.index):,} pictures")
                return True
