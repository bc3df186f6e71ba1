cdef bytes TOP    # a bound above every stored value

cdef int add_test(list filters, int tag, list bounds) except -1
cdef list merged(list intervals)
