"""Shared fixtures, and the Hypothesis profiles: `quick` by default, `--hypothesis-profile deep` on demand."""

from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

_UNTIMED = {"deadline": None, "database": None, "suppress_health_check": [HealthCheck.too_slow]}
settings.register_profile("quick", max_examples=20, derandomize=True, **_UNTIMED)
settings.register_profile("deep", max_examples=500, derandomize=False, print_blob=True, **_UNTIMED)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party cases beside the project."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the third-party cases in ../shared are not part of the project")
    return folder
