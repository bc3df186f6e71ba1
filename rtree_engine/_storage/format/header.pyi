from typing import Any

from rtree_engine._encoding.projection import Projection

FORMAT_VERSION: int
MAX_DIM: int
MAX_ITEMS: int
MIN_CAPACITY: int

class Header:
    version: int
    commit: int
    revision: int
    items: int
    pages: int
    names: int
    metadata_records: int
    root: int
    height: int
    id_root: int
    id_height: int
    next_page: int
    slots: int
    free_slot_page: int
    fitted_on: int
    basis_checksum: int
    value_root: int
    value_height: int
    unique_names: bool
    changes_since_analysis: int
    payloads: int
    next_payload: int
    projection: Projection | None
    catalog: Any
    @staticmethod
    def empty(dim: int, node_capacity: int | None) -> Header: ...
    @staticmethod
    def decode(data: bytes | None, stored_records: int) -> Header: ...
    def encode(self) -> bytes: ...
    def copy(self) -> Header: ...
    def set_statistics(self, values: list[float]) -> None: ...
    def set_projection(self, projection: Projection, fitted_on: int) -> bytes: ...
    def load_projection(self, data: bytes | None) -> None: ...
    @property
    def dim(self) -> int: ...
    @property
    def key_dim(self) -> int: ...
    @property
    def wide(self) -> bool: ...
    @property
    def capacities(self) -> tuple[int, int, int]: ...
    @property
    def vector_pages(self) -> int: ...
    @property
    def code_dim(self) -> int: ...
    @property
    def code_pages(self) -> int: ...
    @property
    def correction_pages(self) -> int: ...
