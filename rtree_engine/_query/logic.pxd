cdef bytes TOP    # a bound above every stored value

cdef list merged(list intervals)
