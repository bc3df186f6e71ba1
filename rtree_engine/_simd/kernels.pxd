from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t

from rtree_engine._simd.feedback cimport FeedbackKernels


cdef extern from "kernels.h" nogil:
    enum:
        GROUP_SLOTS
        INTERLEAVED
        SQUARED_DISTANCE
        MINUS_COSINE
        MINUS_PRODUCT

    ctypedef struct Corrections:
        float scales[GROUP_SLOTS]
        float errors[GROUP_SLOTS]
        float radii[GROUP_SLOTS]
        float alongs[GROUP_SLOTS]
        float lengths[GROUP_SLOTS]
        int64_t ids[GROUP_SLOTS]

    ctypedef struct CodeQuery:
        int score
        float size
        float along

    ctypedef struct CodeBounds:
        float bounds[GROUP_SLOTS]
        float guesses[GROUP_SLOTS]

    ctypedef struct Direction:
        const float* toward
        int cosine
        float error, blur

    ctypedef struct Kernels:
        const char* name
        const FeedbackKernels* feedback
        int (*leaf_distances)(const uint32_t*, int, int, const float*, const float*, int, float,
                              float*, const char*) noexcept nogil
        void (*column_distances)(const float*, int, int, const float*, const float*, int, float*,
                                 const char*) noexcept nogil
        int (*any_roughly_within)(const uint32_t*, int, int, const float*, const float*, int,
                                  float, const char*) noexcept nogil
        void (*leaf_columns)(const uint32_t*, int, int, float*) noexcept nogil
        void (*grid_distances)(const uint16_t*, const float*, const float*, int, int,
                               const float*, const float*, int, float*,
                               const char*) noexcept nogil
        void (*grid_boxes)(const uint16_t*, const float*, const float*, int, int, float*,
                           float*) noexcept nogil
        void (*box_reach)(const float*, const float*, int, int, const float*, float*,
                          float*) noexcept nogil
        void (*box_projection)(const float*, const float*, int, int, const float*, const float*,
                               float*) noexcept nogil
        void (*box_overhang)(const float*, const float*, int, int, const float*, const float*,
                             float*, float*) noexcept nogil
        float (*row_distance)(const float*, const float*, const float*, int, int) noexcept nogil
        float (*rough_row_distance)(const uint16_t*, const float*, const float*, int, int,
                                    const uint16_t*) noexcept nogil
        void (*join_halves)(const uint16_t*, const uint16_t*, int, float*) noexcept nogil
        double (*exact_distance)(const float*, const float*, const double*, int,
                                 int) noexcept nogil
        double (*dot)(const double*, const double*, int) noexcept nogil
        void (*leaf_products)(const uint32_t*, int, int, const Direction*, float*,
                              const char*) noexcept nogil
        void (*box_products)(const float*, const float*, int, int, const Direction*,
                             float*) noexcept nogil
        void (*row_products)(const float*, const uint16_t*, const float*, int, const uint16_t*,
                             float*) noexcept nogil
        double (*exact_product)(const float*, const float*, int) noexcept nogil
        int (*between)(const float*, int, float, float, uint16_t*) noexcept nogil
        float (*roughly_kth_least)(const float*, int, size_t) noexcept nogil
        void (*sort)(const float*, int, int*) noexcept nogil
        void (*scatter)(const float**, int, int, float*) noexcept nogil
        double (*padded_volume)(const float*, const float*, const float*, const float*, int,
                                float, int) noexcept nogil
        void (*enlargements)(const float*, const float*, int, int, const float*, const float*,
                             float, float*) noexcept nogil
        float (*split_margins)(const float*, const float*, const int*, int, int,
                               int) noexcept nogil
        float (*cover)(float*, float*, const float*, const float*, int) noexcept nogil
        float (*encode_direction)(float*, int, uint8_t*, float*) noexcept nogil
        void (*encode_query)(float*, int, int8_t*, CodeQuery*) noexcept nogil
        void (*code_dots)(const uint8_t*, int, int, int, const int8_t*, int, int32_t*,
                          const char**) noexcept nogil
        void (*code_dots_interleaved)(const uint8_t**, int, int, int, const int8_t*,
                                      int32_t*) noexcept nogil
        int (*code_bounds)(const int32_t*, const Corrections*, const CodeQuery*, float,
                           CodeBounds*) noexcept nogil
        int (*places_up_to)(const float*, float, uint8_t*) noexcept nogil
        void (*code_cosines)(const int32_t*, const Corrections*, const CodeQuery*, int, float*,
                             float*) noexcept nogil
        void (*code_estimates)(const int32_t*, const Corrections*, const CodeQuery*,
                               float*) noexcept nogil


cdef const Kernels* simd


cdef inline double relative_error(int dim) noexcept nogil:
    """A bound on the rounding of a float32 kernel over `dim` coordinates."""
    return (dim + 8) * 1.2e-7


cdef inline double rough_error() noexcept nogil:
    """How far a coordinate's upper half may be from it, as a share of its size, and then some."""
    return 1 / 127.0


cdef inline double underflow() noexcept nogil:
    """Distances below this may vanish when squared in float32, so filters must let them pass."""
    return 1e-18
