"""Context managers that no exception can leave half entered or half left.

Python may raise between any two of its instructions: Ctrl-C, or a debugger's exception. Compiled
code raises only where it calls Python or waits. So the storage layer keeps to three rules.

S1. Whatever takes a lock, a snapshot or a descriptor is compiled, and so is all that releases one.
    A release calls no Python function.
S2. A `with` statement in Python gets a *guard*, and binds another object with `as`. Only the
    statement refers to the guard. If an exception skips `__exit__`, the guard is dropped at once,
    even while the traceback keeps every local variable, and dropping it undoes the block.
S3. Until its commit, a write changes nothing but its own write set.
"""

cimport cython


@cython.final
@cython.no_gc
cdef class Scope:
    """A guard around a compiled generator, which is closed when the guard is dropped."""

    cdef object steps

    def __init__(self, steps):
        self.steps = steps

    def __enter__(self):
        return next(self.steps)

    def __exit__(self, kind, error, traceback):
        if kind is None:
            next(self.steps, None)
        else:
            self.steps.close()


def scope(generator):
    """As `contextlib.contextmanager`, except that the generator sees any error as GeneratorExit."""

    def start(*arguments):
        return Scope(generator(*arguments))

    return start
