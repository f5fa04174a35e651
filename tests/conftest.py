from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party cases beside the project."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the third-party cases in ../shared are not part of the project")
    return folder
