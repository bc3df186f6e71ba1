"""The shape of a bulk-loaded tree, fixed by the item count before any item is placed."""

from rtree_engine._storage.format.header import Header


def _target_fill(capacity: int) -> int:
    # A little room is left, or the first insert into every leaf would set off a cascade of splits.
    return capacity - (capacity + 12) // 28


class Plan:
    """Node j of a level holds an equal share of the level below; level -1 is the items."""

    def __init__(self, header: Header, items: int) -> None:
        leaf_capacity, inner_capacity, _ = header.capacities
        self.items = items
        self.widths = [self._nodes_for(items, leaf_capacity)]
        while self.widths[-1] > 1:
            self.widths.append(self._nodes_for(self.widths[-1], inner_capacity))

    @staticmethod
    def _nodes_for(entries: int, capacity: int) -> int:
        return 1 if entries <= capacity else -(-entries // _target_fill(capacity))

    def first_entry(self, level: int, node: int) -> int:
        below = self.widths[level - 1] if level else self.items
        return node * below // self.widths[level]

    def size(self, level: int, node: int) -> int:
        below, width = self.widths[level - 1] if level else self.items, self.widths[level]
        return (node + 1) * below // width - node * below // width

    def first_item(self, level: int, node: int) -> int:
        for lower in range(level, -1, -1):
            node = self.first_entry(lower, node)
        return node
