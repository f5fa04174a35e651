"""Controls, corridors and an outage on a drawn network, and the plain network that each choice leaves."""

import numpy as np
import xarray as xr

from htuc.case.defaults import complete
from tests.nlp.physics import Grid

REACH = {"tap": (0.02, 0.1), "shift": (2.0, 20.0, 120.0), "shunt_b": (5.0, 40.0)}


def with_devices(case, random):
    """Over two hours, in the second of which a branch is out."""
    case = complete(case).isel(hour=[0, 0]).assign_coords(hour=[1, 2])
    for name, reach in REACH.items():
        for side, sign in (("min", -1), ("max", 1)):
            case[f"{name}_{side}"] = case[name] + sign * random.choice([0, 0, *reach], len(case[name]))
    if branches := case.sizes["branch"]:
        case["in_service"][random.integers(branches), 1] = False
        case["corridor_weight"] = xr.DataArray(
            random.choice([-1, 0.5, 1], (1, branches)), dims=("corridor", "branch")
        )
        case["corridor_max"] = xr.DataArray([random.choice([60.0, 200.0])], {"corridor": ["C"]})
        case["corridor_min"] = -case["corridor_max"] * random.choice([1, np.inf])
    return case


def drawn_settings(case, random):
    """Within their ranges, and often at an end."""
    shares = {name: random.uniform(-0.5, 1.5, len(case[name])).clip(0, 1) for name in REACH}
    return {name: case[f"{name}_min"] * (1 - at) + case[f"{name}_max"] * at for name, at in shares.items()}


class Switched(Grid):
    """One hour with these settings, without the branches that are out."""

    def __init__(self, case, hour, settings):
        case = complete(case).assign(settings).isel(hour=[hour])
        case = case.isel(branch=case.in_service.values[:, 0])
        super().__init__(case)
        self.case = case

    def room(self, point):
        if "corridor_weight" not in self.case:
            return super().room(point)
        voltage, case = self.voltage(point), self.case
        total = (
            voltage[..., self.start] * (voltage @ self.y_from.T).conj()
        ).real @ case.corridor_weight.values.T
        least, most = (case[name].values[:, 0] / case.base_mva for name in ("corridor_min", "corridor_max"))
        return np.concatenate([super().room(point), total - least, most - total], axis=-1).clip(max=1)
