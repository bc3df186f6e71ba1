"""How long work reports its progress, throughout the package."""

from collections.abc import Callable

#: Called as `progress(done, total)`. What it returns is ignored; what it raises stops the work.
Progress = Callable[[int, int], object]
