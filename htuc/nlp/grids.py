"""The network of each step. Outages and limits that change make several, with the same nodes and ends."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from htuc.arrays import Flags, Floats, Indices
from htuc.nlp.controls import Controls
from htuc.nlp.network import Network
from htuc.nlp.outages import Outages

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Switching:
    """What is settled about the grid in the hours of one NLP."""

    hours: Indices
    """Their places in `Grids`."""
    dead: Flags
    """By (hour, bus)."""
    ranges: Floats
    """Of the controls, by (side, hour, control)."""

    def pinned(self, settings: Floats, which: Flags) -> "Switching":
        return replace(self, ranges=np.where(which, settings, self.ranges))

    def only(self, chosen: Indices) -> "Switching":
        return Switching(self.hours[chosen], self.dead[chosen], self.ranges[:, chosen])

    def followed_by(self, later: "Switching", leaders: Indices) -> "Switching":
        """With further states, whose controls have the ranges of these hours."""
        ranges = np.concatenate([self.ranges, self.ranges[:, leaders]], axis=1)
        return Switching(np.append(self.hours, later.hours), np.vstack([self.dead, later.dead]), ranges)


@dataclass(frozen=True, eq=False)
class Grids:
    """A place is an hour of the case, or (1 + contingency) · hours + hour after a contingency."""

    networks: tuple[Network, ...]
    of_hour: Indices
    """Which of them each step has."""
    outages: Outages | None = None

    @classmethod
    def from_case(cls, case: "xr.Dataset") -> "Grids":
        """From a completed case."""
        from htuc.case.topology import may_be_dead  # late: worker processes need no xarray

        whole, (_, limits) = _intact(case), _corridors(case)
        varying: tuple[NDArray[Any], ...] = (
            case["in_service"].values,
            case["rating"].values / whole.base_mva,
            limits,
            may_be_dead(case),
        )
        known: dict[bytes, int] = {}
        keys = (
            b"".join(table[..., hour].tobytes() for table in varying) for hour in range(case.sizes["hour"])
        )
        of_hour = np.array([known.setdefault(key, len(known)) for key in keys])
        firsts = np.unique(of_hour, return_index=True)[1]
        networks = tuple(_in_step(whole, *(it[..., hour] for it in varying)) for hour in firsts)
        return cls(networks, of_hour, _outages(case, of_hour))

    def __getitem__(self, place: int | np.integer) -> Network:
        later, hour = divmod(int(place), len(self.of_hour))
        grid = int(self.of_hour[hour])
        return self.outages.network(later - 1, grid) if later and self.outages else self.networks[grid]

    @property
    def with_all_limits(self) -> tuple[Network, ...]:
        """The networks, and the same with their emergency limits."""
        return self.networks + (self.outages.emergency if self.outages else ())

    @property
    def base_mva(self) -> float:
        return self[0].base_mva

    @property
    def buses(self) -> int:
        return self[0].buses

    @property
    def controls(self) -> Controls:
        return self[0].controls

    def by_hour(self, name: str, hours: Indices) -> NDArray[Any]:
        """An array of the networks, with these hours along a new first axis."""
        return np.array([getattr(self[hour], name) for hour in hours])

    def flows(self, voltage: NDArray[Any], hours: Indices) -> NDArray[Any]:
        """By (hour, end), from voltages by (hour, node)."""
        return np.array([self[hour].flows(point) for hour, point in zip(hours, voltage, strict=True)])

    @cached_property
    def island(self) -> Indices:
        """By (hour, bus). The numbers run on from hour to hour, so that no two hours share one."""
        return self.islands(np.arange(len(self.of_hour)))

    def islands(self, places: Indices) -> Indices:
        own = self.by_hour("island", places)
        counts = own.max(axis=1, keepdims=True) + 1
        return np.asarray(own + counts.cumsum(axis=0) - counts)

    def switching(self, hours: Indices, dead: Flags | None = None) -> Switching:
        """With every control free, unless it has nothing to act on."""
        network, controls = self[0], self.controls
        dead = np.zeros((len(hours), self.buses), dtype=bool) if dead is None else dead
        idle = (dead[:, network.near_bus] | ~self.by_hour("closed", hours))[:, controls.branches]
        free = Switching(hours, dead, np.array([[controls.low], [controls.high]]))
        return free.pinned(controls.usual, np.hstack([idle, idle, dead[:, controls.buses]]))


def _intact(case: "xr.Dataset") -> Network:
    """With every branch in service, and none of the limits that may vary."""
    from htuc.case.features import limits_of
    from htuc.case.labels import positions

    base, controls, buses = case.attrs["base_mva"], Controls.of(case), case.sizes["bus"]
    start, end, chosen = positions(case, "from_bus"), positions(case, "to_bus"), controls.branches
    host = np.concatenate([np.arange(buses), start[chosen]])
    tap, shift, shunt = (limits_of(case, name)[0] for name in ("tap", "shift", "shunt_b"))
    ratio, shift = tap * np.exp(1j * np.radians(shift)), np.radians(shift)
    ratio[chosen], shift[chosen], shunt[controls.buses] = 1, controls.parts(controls.usual)[1], 0
    start[chosen] = np.arange(buses, len(host))
    least, most = (
        np.append(np.ones(buses), controls.parts(side)[0]) for side in (controls.low, controls.high)
    )
    series = 1 / (case["r"].values + 1j * case["x"].values)
    own, weight = series + 0.5j * case["b"].values, _corridors(case)[0]
    return Network(
        base_mva=base,
        v_min=case["v_min"].values[host] / most,
        v_max=case["v_max"].values[host] / least,
        y_shunt=(case["shunt_g"].values + 1j * shunt) / base,
        near=np.concatenate([start, end]),
        far=np.concatenate([end, start]),
        y_self=np.concatenate([own / abs(ratio) ** 2, own]),
        y_mutual=np.concatenate([-series / ratio.conj(), -series / ratio]),
        rating=np.empty(0),
        angle_max=np.radians(np.concatenate([case["angle_max"].values, -case["angle_min"].values])),
        shift=np.concatenate([shift, -shift]),
        host=host,
        controls=controls,
        corridor_weight=sparse.coo_array(np.hstack([weight, np.zeros(weight.shape)])),
        corridor_limits=np.empty(0),
        mortal=np.zeros(buses, dtype=bool),
    )


def _corridors(case: "xr.Dataset") -> tuple[Floats, Floats]:
    """The weights by (corridor, branch), and the limits in per unit by (side, corridor, hour)."""
    if "corridor_weight" not in case:
        return np.empty((0, case.sizes["branch"])), np.empty((2, 0, case.sizes["hour"]))
    limits = np.array([case["corridor_min"].values, case["corridor_max"].values])
    return case["corridor_weight"].values, limits / case.attrs["base_mva"]


def _in_step(whole: Network, in_service: Flags, rating: Floats, limits: Floats, mortal: Flags) -> Network:
    limited = replace(whole, rating=np.tile(rating, 2), corridor_limits=limits, mortal=mortal)
    return limited.with_only(np.tile(in_service, 2))


def _outages(case: "xr.Dataset", of_hour: Indices) -> Outages | None:
    from htuc.case.contingencies import emergency_limits, is_secured, lost
    from htuc.case.topology import firm_load

    if not is_secured(case):
        return None
    limits, firsts = emergency_limits(case), np.unique(of_hour, return_index=True)[1]
    whole = _intact(case.assign({name: ("bus", limits[name]) for name in ("v_min", "v_max")}))
    free = np.array([[-np.inf], [np.inf]]) + np.zeros(whole.corridor_weight.shape[0])
    out, rating, firm = (
        ~case["in_service"].values.T[firsts],
        limits["rating"].T / whole.base_mva,
        firm_load(case),
    )
    emergency = (
        _in_step(whole, ~gone, rating[hour], free, whole.mortal)
        for hour, gone in zip(firsts, out, strict=True)
    )
    always = np.array([firm[:, of_hour == grid].all(axis=1) for grid in range(len(firsts))])
    return Outages(tuple(emergency), always, out, lost(case, "branch"))
