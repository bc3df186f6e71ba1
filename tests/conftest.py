import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.seeds import crash_seed

# A shell ignores SIGINT in a job that it starts in the background, and children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# No test downloads a model, or finds one in the user's cache, unless it is `make test-model`.
if not os.environ.get("TEST_MODEL"):
    os.environ |= {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": os.path.join(os.devnull, "hub")}

_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", derandomize=True, max_examples=40, **_common)
settings.register_profile("emulated", derandomize=True, max_examples=6, **_common)
settings.register_profile("soak", max_examples=2000, print_blob=True, **_common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


_LINES = (Path(__file__).parent / "allowed_skips.txt").read_text().splitlines()
ALLOWED_SKIPS = [line.partition(" | ")[0] for line in _LINES if not line.startswith("#")]


def _fail_unlisted_skip(report):
    if report.skipped and os.environ.get("CI") == "true" and not hasattr(report, "wasxfail"):
        reason = report.longrepr[2]
        if not any(allowed in reason for allowed in ALLOWED_SKIPS):
            report.outcome = "failed"
            report.longrepr = f"{reason}\nIn CI a test may skip only as allowed_skips.txt says."
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_unlisted_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_unlisted_skip((yield))


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"The crash tests' seed was {crash_seed()}; CRASH_SEED sets it.")
