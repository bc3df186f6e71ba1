from contextlib import AbstractContextManager
from pathlib import Path

DATA: str
LMDB_LOCK: str
READY: str
SCRATCH: str
SEAL: str
FILES: tuple[str, ...]
MAX_READERS: int

class Folder:
    path: Path
    def require_in_place(self) -> None: ...
    def replace(self) -> None: ...

def new_index_folder(path: Path) -> AbstractContextManager[Folder, None]: ...
