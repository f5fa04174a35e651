"""Warnings about polynomials that misbehave where the case lets them be used."""

from collections.abc import Iterator

import xarray as xr


def curve_oddities(case: xr.Dataset) -> Iterator[str]:
    yield from ()
