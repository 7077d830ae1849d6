import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of real data sets, which are other people's and not part of the project."""
    folder = os.environ.get("XSIMVAL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real data: set XSIMVAL_DATA to their folder (see docs/development.md)")
    return Path(folder).resolve()
