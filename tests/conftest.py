"""Shared fixtures, and the Hypothesis profiles: `quick` by default, `--hypothesis-profile deep` on demand."""

from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from threadpoolctl import threadpool_limits

_UNTIMED = {"deadline": None, "database": None, "suppress_health_check": [HealthCheck.too_slow]}
# Shrinking a failure that takes a solve to show runs for minutes, so only the deep profile does it.
settings.register_profile(
    "quick", max_examples=20, derandomize=True, phases=[Phase.explicit, Phase.generate], **_UNTIMED
)
settings.register_profile("deep", max_examples=500, derandomize=False, print_blob=True, **_UNTIMED)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """The tests' matrices are tiny, and further threads only spin."""
    import scipy.linalg  # noqa: F401  the limit reaches only the libraries that are loaded

    with threadpool_limits(1):
        yield


_MODELS = []


@pytest.fixture
def reused_models(monkeypatch):
    """Copy the linopy model of a case that was seen before. Building it is most of a tiny solve's time."""
    from htuc.model import master

    build = master.build_model

    def copy_or_build(case):
        model = next((model for seen, model in _MODELS if seen.identical(case)), None)
        if model is None:
            model = build(case)
            _MODELS.append((case.copy(deep=True), model))
        return model.copy()

    monkeypatch.setattr(master, "build_model", copy_or_build)


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party cases beside the project."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the third-party cases in ../shared are not part of the project")
    return folder


@pytest.fixture(scope="session")
def benchmark_cases(shared):
    """The files of those that use only what htuc models."""
    grids = (f"ieee118-{kind}" for kind in ("thermal", "hydro7", "cascade", "units", "head"))
    names = ("wscc9", "rts79", "four-reservoirs", "valve13", "brazil-rivers", *grids)
    return [shared / "cases" / f"{name}.nc" for name in names]
