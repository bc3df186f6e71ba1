"""The exceptions that are the engine's own."""


class CorruptIndexError(Exception):
    """The stored index is damaged, or the file is not an index at all."""

    def __str__(self) -> str:
        """What is wrong, which is `args[0]`, and then what to do."""
        problem = super().__str__()
        advice = "; `rtree-engine recover INDEX NEW` saves what is still sound"
        return problem if advice in problem else problem + advice


class FormatVersionError(Exception):
    """The index was written in a newer format than this version reads."""


class ReadOnlyError(PermissionError):
    """A write was asked of an index that is open for reading only."""
