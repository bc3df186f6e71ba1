"""What their codes say of a block of wide vectors against a ball or a Voronoi cell.

Only those that the codes leave in doubt need be read whole.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t

from rtree_engine._query.code_products cimport new_code_products
from rtree_engine._simd.kernels cimport GROUP_SLOTS, SQUARED_DISTANCE, Corrections, simd, underflow
from rtree_engine._storage.format.page cimport BLOCK_SLOTS

cdef enum:
    PLANES_AT_ONCE = 8    # one screen's rivals; the rest are skipped once a block is all outside

#: Relative, of a stored float32 radius and of what is computed from it.
cdef double ROUNDING = 1e-6


cdef class CodeTest:
    """Never changed once made, so threads may share it."""

    cdef int classify(self, Reader reader, uint32_t slot, uint8_t* outside,
                      uint8_t* doubtful) except -1 nogil:
        """For the block that starts at `slot`, flag what is outside, and what is not inside."""
        return 0


@cython.final
cdef class BallCodeTest(CodeTest):
    def __init__(self, Header header not None, const float[::1] center, double radius):
        self.scan, self.squared_radius = new_code_products(header, 1), radius * radius
        self.scan.set_query(0, &center[0], SQUARED_DISTANCE)

    cdef int classify(self, Reader reader, uint32_t slot, uint8_t* outside,
                      uint8_t* doubtful) except -1 nogil:
        cdef int32_t[GROUP_SLOTS] dots
        cdef float[BLOCK_SLOTS] least, most
        cdef const Corrections* corrections = self.scan.read_block(reader, slot, dots)
        cdef int lane, first = slot % GROUP_SLOTS
        cdef double radius, base, slack, size = self.scan.coded_queries.size
        simd.code_cosines(dots, corrections, self.scan.coded_queries, first, least, most)
        for lane in range(BLOCK_SLOTS):
            radius = corrections.radii[first + lane]
            base = radius * radius + size * size
            slack = ROUNDING * base + underflow() * underflow()
            outside[lane] |= base - slack - 2 * size * radius * most[lane] > self.squared_radius
            doubtful[lane] |= base + slack - 2 * size * radius * least[lane] > self.squared_radius
        return 0


@cython.final
cdef class CellCodeTest(CodeTest):
    """A few of a CellConstraint's half-spaces, normal . (x - site) <= offset."""

    def __init__(self, Header header not None, site, normals, offsets, blurs):
        cdef const double[:, ::1] rows = np.ascontiguousarray(normals)
        cdef int plane, j
        from_mean = site - header.projection.mean
        self.site_radius = np.linalg.norm(from_mean)
        self.offsets, self.blurs = offsets, blurs
        self.limits = offsets + normals @ from_mean
        self.scan = new_code_products(header, rows.shape[0])
        for plane in range(rows.shape[0]):
            for j in range(rows.shape[1]):
                self.scan.quantizer.offset[j] = rows[plane, j]
            self.scan.quantizer.set_query_offset(
                self.scan.levels_of(plane), self.scan.coded_queries + plane
            )

    cdef int classify(self, Reader reader, uint32_t slot, uint8_t* outside,
                      uint8_t* doubtful) except -1 nogil:
        cdef int32_t[PLANES_AT_ONCE * GROUP_SLOTS] dots
        cdef float[BLOCK_SLOTS] least, most
        cdef const Corrections* corrections = self.scan.read_block(reader, slot, dots)
        cdef int lane, plane, first = slot % GROUP_SLOTS
        cdef double radius, far, doubt, limit, blur, slack
        for plane in range(self.scan.count):
            simd.code_cosines(
                dots + plane * GROUP_SLOTS, corrections, self.scan.coded_queries + plane, first,
                least, most
            )
            limit, blur = self.limits[plane], self.blurs[plane]
            slack = ROUNDING * self.offsets[plane] + underflow()
            for lane in range(BLOCK_SLOTS):
                radius = corrections.radii[first + lane]
                far = radius + self.site_radius
                doubt = slack + far * (ROUNDING + blur * far)
                radius *= self.scan.coded_queries[plane].size
                outside[lane] |= radius * least[lane] > limit + doubt
                doubtful[lane] |= radius * most[lane] >= limit - doubt
        return 0


def cell_tests(Header header not None, site, normals, offsets, blurs):
    return tuple([
        CellCodeTest(header, site, *[
            part[start:start + PLANES_AT_ONCE] for part in (normals, offsets, blurs)
        ])
        for start in range(0, len(normals), PLANES_AT_ONCE)
    ])
