from libc.stdint cimport int16_t, uint32_t


cdef extern from "feedback.h" nogil:
    ctypedef struct AnswerBlock:
        const float* distances
        Py_ssize_t stride, items, choices, picks, carried

    ctypedef struct UserModel:
        float sharpness, lapse, steady

    ctypedef struct Ramp:
        float saturation, near, far

    ctypedef struct ScoreTable:
        int16_t* values
        Py_ssize_t rows, models

    ctypedef struct OpenScreen:
        Py_ssize_t count, slots
        float* mass
        float* log_total
        float* noise
        float* shares
        float* kept

    ctypedef struct FeedbackKernels:
        void (*cross_distances)(const float**, Py_ssize_t, const float*, Py_ssize_t, int, int,
                                const float*, int, float*, Py_ssize_t) noexcept nogil
        void (*add_target_answer)(const AnswerBlock*, const UserModel*, Py_ssize_t, float*,
                                  float*) noexcept nogil
        void (*add_category_answer)(const AnswerBlock*, const Ramp*, const Ramp*,
                                    float*) noexcept nogil
        void (*add_skip)(const AnswerBlock*, float, int, Py_ssize_t, float*) noexcept nogil
        void (*mix_models)(const float*, Py_ssize_t, Py_ssize_t, Py_ssize_t, float*) noexcept nogil
        void (*load_scores)(const ScoreTable*, const uint32_t*, Py_ssize_t, const float*,
                            float*) noexcept nogil
        void (*store_scores)(const ScoreTable*, const uint32_t*, Py_ssize_t, const float*,
                             const float*) noexcept nogil
        void (*open_slot)(OpenScreen*, const float*, const Py_ssize_t*) noexcept nogil
        float (*try_newcomer)(OpenScreen*, const float*, float) noexcept nogil
