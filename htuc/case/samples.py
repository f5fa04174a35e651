"""The sample cases that ship with htuc."""

from pathlib import Path

from htuc.errors import UsageError

SAMPLES = ("wscc9", "ieee118", "cascade")
LATER_SAMPLES = SAMPLES[2:]
"""A folder of one of these names is the user's case, whatever it holds."""


def sample_path(name: str) -> Path:
    """The netCDF file of a sample: in htuc/data once installed, in data/ beside the package in a clone."""
    if name not in SAMPLES:
        raise UsageError(f"there is no sample named {name!r}; the samples are {', '.join(SAMPLES)}")
    package = Path(__file__).parents[1]
    installed = package / "data" / f"{name}.nc"
    return installed if installed.is_file() else package.parent / "data" / installed.name
