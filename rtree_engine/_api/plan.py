"""What `explain` returns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Plan:
    """How a k-NN query was answered. Printing one gives a short report."""

    name: str
    """The access method: "tree", "code_scan" or "prefilter"."""
    reason: str
    """One sentence on why it was chosen."""
    alternatives: list[str]
    """The names of the other methods that could answer this query."""
    page_accesses: int
    """How many times a page was asked for, whether the pool held it or not."""
    exact_distances: int
    """How many items had their distance computed in full."""

    def __str__(self) -> str:
        return (
            f"Plan: {self.name}. {self.reason}\n"
            f"Alternatives: {', '.join(self.alternatives) or 'none'}\n"
            f"Page accesses: {self.page_accesses:,}\n"
            f"Exact distances: {self.exact_distances:,}"
        )
