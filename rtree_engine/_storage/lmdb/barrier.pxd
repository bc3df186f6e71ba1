cdef int enter() except -1
cdef void leave() noexcept
