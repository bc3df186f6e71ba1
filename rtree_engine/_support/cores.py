"""How many workers "one a core" means."""

import os

MAX_WORKERS = 256


def cores() -> int:
    """How many processors this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
