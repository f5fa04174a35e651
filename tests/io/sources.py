"""Inputs and comparisons that the tests of several formats share."""

import warnings

import xarray as xr

from htuc import CaseWarning
from htuc.io import read_case

NETWORK = """\
function mpc = three
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    30 3  0  0 0  0 1 1 0 230 1 1.1  0.9;
    10 1 90 30 2 19 1 1 0 230 1 1.05 0.95;
    20 2 60 10 0  0 1 1 0 230 1 1.1  0.9;
];
mpc.gen = [
    30 0 0 80 -70 1 100 1 200 10;
    20 0 0 50 -40 1 100 1 100 20;
];
mpc.branch = [
    30 10 0.01 0.1 0.02 150 0 0 0 0 1 -360 360;
    10 20 0.02 0.2 0.04 0 0 0 1.05 0 1 -30 30;
    20 30 0.03 0.3 0 120 0 0 0 5 1 0 0;
];
mpc.gencost = [
    2 500 50 3 0.01 20 100;
    2 300 0 3 0.02 30 200;
];
"""


def network_file(folder, *edits, name="three.m"):
    """The three-bus MATPOWER file, with each (old, new) pair of texts replaced."""
    text = NETWORK
    for old, new in edits:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def read_noting(source, **options):
    """The case, and its notices as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        case = read_case(source, **options)
    return case, "\n".join(str(it.message) for it in caught if it.category is CaseWarning)


def read_silently(source, **options):
    case, notices = read_noting(source, **options)
    assert not notices
    return case


def assert_same(case, expected):
    """The same labels and values, to the last bit. The order of dimensions carries no meaning."""
    order = list(expected.dims)
    xr.testing.assert_equal(case.transpose(*order), expected.transpose(*order))
