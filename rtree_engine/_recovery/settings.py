"""The dimension and basis of a damaged index: from any of its headers, or else from its pages."""

from dataclasses import dataclass
from zlib import crc32

from rtree_engine._encoding.projection import NARROW_LIMIT, Projection, key_width
from rtree_engine._recovery import raw_pages
from rtree_engine._recovery.findings import Findings, Table
from rtree_engine._recovery.survey import DIM_OF_BASIS
from rtree_engine._storage.format import records
from rtree_engine._storage.format.header import MAX_DIM


@dataclass(frozen=True)
class Settings:
    dim: int
    key_dim: int
    node_capacity: int | None
    projection: Projection | None
    """What wide vectors' keys were made with, if that is certain."""

    @property
    def wide(self) -> bool:
        return self.key_dim < self.dim


def settings_of(findings: Findings, pages: Table) -> Settings | None:
    basis = next((record for _, record in findings.others(records.BASIS)), None)
    if not findings.headers:
        dim = DIM_OF_BASIS.get(basis.size) if basis else _narrow_dim(findings, pages)
        return None if dim is None else Settings(dim, key_width(dim), None, None)
    header, projection = findings.header() or findings.headers[0][1], None
    if basis and header is findings.header():
        data = findings.value(basis)
        if crc32(data) == header.basis_checksum and len(data) == 8 * header.dim * header.key_dim:
            projection = Projection.from_bytes(data, header.dim)
    return Settings(header.dim, header.key_dim, max(header.capacities), projection)


def _narrow_dim(findings: Findings, pages: Table) -> int | None:
    """The only dimension that every node could have, if there is just one."""
    possible = range(1, NARROW_LIMIT + 1)
    nodes = pages[pages["level"].argsort()[::-1]]  # an inner page settles it at once
    fitting = list(possible)
    for _, page in findings.read_pages(nodes, raw_pages.NODE):
        fitting = [dim for dim in fitting if raw_pages.may_have_key_dim(page, dim)]
        if len(fitting) <= 1:
            break
    if len(fitting) != 1:
        return None
    key_widths = {key_width(NARROW_LIMIT + 1), key_width(MAX_DIM)}
    may_be_wide = fitting[0] in key_widths and (pages["kind"] == raw_pages.VECTORS).any()
    return None if may_be_wide else fitting[0]
