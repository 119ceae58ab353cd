import os

# The tests run in several processes, among which a threaded BLAS only contends.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import mpmath
import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def callers_precision_is_kept():
    before = mpmath.mp.prec
    yield
    assert mpmath.mp.prec == before
