"""Getting a library's model on a thread of its own, so that the first pass need not wait."""

import threading
from collections.abc import Callable

from rtree_engine.index import Index
from rtree_engine.pictures._models.hub import Listener, cached, reason_of
from rtree_engine.pictures._models.model import Model
from rtree_engine.pictures._models.record import MODEL_KEY, dump_model, load_model, wanted_model

HUB_SECONDS = 3.0  # the longest that a new library waits to hear whether the model will come


class Fetch:
    """The thread never touches the index. `collect` records what it found."""

    def __init__(self, index: Index, tell: Callable[[str], object]) -> None:
        self.index, self.tell = index, tell
        self.idle, self.answered = threading.Event(), threading.Event()
        self.idle.set()
        self.bytes: tuple[int, int] | None = None  # done and total, while it downloads
        self.problem: str | None = None
        self.found: Model | None = None

    def start(self) -> None:
        """Fetch the model that is wanted, or the recorded revision of one that has gone."""
        if not self.idle.is_set() or self.found:
            return
        listener = Listener(self.announce, self.progress)
        if name := wanted_model(self.index):
            self.run(lambda: Model.named(name, listener))
            if cached(name):
                self.answered.set()
        elif (model := load_model(self.index)) and model.revision and not model.place():
            self.run(lambda: model.found_at(model.title, listener))
        else:
            self.problem = None
            self.answered.set()

    def run(self, find: Callable[[], Model]) -> None:
        def attempt() -> None:
            try:
                self.found, self.problem = find(), None
            except (OSError, ValueError, ImportError) as error:
                reason = str(error)
                if isinstance(error, OSError) and isinstance(error.__cause__, Exception):
                    reason = f"the model could not be downloaded ({reason_of(error.__cause__)})"
                self.problem = (
                    f"Words cannot see the pictures yet: {reason}. Names, dates and clicks work "
                    "meanwhile, and the model will be tried again."
                )
                self.tell(self.problem)
            finally:
                self.bytes = None
                self.answered.set()
                self.idle.set()

        self.idle.clear()
        threading.Thread(target=attempt, name="model download", daemon=True).start()

    def announce(self, sentence: str) -> None:
        self.problem = None
        self.tell(sentence)
        self.answered.set()

    def progress(self, done: int, total: int) -> None:
        self.bytes = done, total

    def is_done(self) -> bool:
        return self.idle.is_set() and self.problem is None

    def close(self) -> None:
        """A download is abandoned. Trying the model is not: ONNX Runtime may abort at exit."""
        if not self.idle.is_set() and (name := wanted_model(self.index)) and cached(name):
            self.idle.wait()

    def is_likely(self) -> bool:
        """Whether the model is here, or seems to be on its way."""
        self.answered.wait(HUB_SECONDS)
        return self.problem is None

    def collect(self) -> None:
        if found := self.found:
            with self.index.transaction():
                recorded = load_model(self.index)  # `upgrade` may have given it another
                if recorded is None or recorded.identity == found.identity:
                    self.index.metadata[MODEL_KEY] = dump_model(found)
            self.found = None
