import numpy as np
import pytest
from scipy.optimize import linprog

from htuc.lp.hull import parting_normals


def distance(points):
    """From the origin to the hull, in the 1-norm, by SciPy."""
    count, size = points.shape
    rows = np.block([[points.T, np.eye(size), -np.eye(size)], [np.ones(count), np.zeros(2 * size)]])
    return linprog(np.r_[np.zeros(count), np.ones(2 * size)], A_eq=rows, b_eq=np.r_[np.zeros(size), 1]).fun


@pytest.mark.parametrize("size", [1, 3, 4])
def test_the_plane_is_as_far_as_the_hull(size):
    random = np.random.default_rng(size)
    points = random.normal(size=(30, 25, size)).round(1) + 2 * random.normal(size=(30, 1, size)).round()
    points[:, :3], points[0] = np.nan, np.nan
    normals = parting_normals(points, 1e-9)
    assert not normals[0].any()
    for own, normal in zip(points[1:, 3:], normals[1:], strict=True):
        assert -(own @ normal).max() == pytest.approx(distance(own), abs=1e-7)
