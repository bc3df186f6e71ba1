"""Which worker has which shard. Every client works out the same, and so finds them warm."""

import hashlib
from collections.abc import Mapping, Sequence

from rtree_engine.distributed._manifest import Shard

# How far above its even share of the items a worker may go, to keep a shard that it has.
SLACK = 1.05


def place(shards: Sequence[Shard], threads: Mapping[str, int]) -> dict[Shard, str]:
    """Each shard goes to the first worker with room, in an order of the workers of its own.

    This is rendezvous hashing with bounded loads: when a worker comes or goes, most shards stay.
    """
    share = SLACK * sum(shard.items for shard in shards) / sum(threads.values())
    load, homes = dict.fromkeys(threads, 0), {}
    for shard in sorted(shards, key=lambda shard: (-shard.items, shard.name)):
        fullness = {worker: (load[worker] + shard.items) / threads[worker] for worker in threads}
        room = max(share, min(fullness.values()))
        home = homes[shard] = min(
            (hashlib.blake2s(f"{shard.name} {worker}".encode()).digest(), worker)
            for worker in threads
            if fullness[worker] <= room
        )[1]
        load[home] += shard.items
    return homes


def dealt(shards: Sequence[Shard], hands: int) -> list[list[Shard]]:
    """At most so many groups, of about as many items each."""
    groups: list[list[Shard]] = [[] for _ in range(min(hands, len(shards)))]
    for shard in sorted(shards, key=lambda shard: -shard.items):
        min(groups, key=lambda group: sum(member.items for member in group)).append(shard)
    return groups
