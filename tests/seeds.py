"""The seed that picks which crash points are tried, so that each commit tries others."""

import os
import subprocess
from contextlib import suppress
from pathlib import Path


def crash_seed():
    if "CRASH_SEED" in os.environ:
        return int(os.environ["CRASH_SEED"])
    with suppress(OSError, ValueError):
        command = ["git", "-C", Path(__file__).parent, "rev-parse", "HEAD"]
        return int(subprocess.run(command, capture_output=True).stdout[:7], 16)
    return 0
