import os
import signal

from hypothesis import HealthCheck, settings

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
