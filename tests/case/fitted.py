"""Random cases, each fitted round a random schedule that only just keeps its limits.

The physics is written out here in loops and a dense admittance matrix, unlike the package's.
"""

from itertools import groupby

import numpy as np
import pandas as pd
import xarray as xr

from tests.cases import build

NEARLY = 0.0099
"""Just under the tolerance on power and flow."""


def fitted(seed):
    """A case and a valid schedule."""
    random = np.random.default_rng(seed)
    buses, units, lakes, steps = (int(random.integers(1, most)) for most in (5, 6, 4, 7))
    step = random.choice([0.25, 1 / 3, 1.0, 2.0])
    hours = pd.date_range("2026-01-01", periods=steps, freq=pd.Timedelta(minutes=round(60 * step)))

    def miss(size=NEARLY):
        """How far a limit cuts into the schedule: not at all, or by almost the whole tolerance."""
        return random.choice([0, size])

    kind = random.choice(["thermal", "hydro", "hydro", "renewable"], units)
    on = (random.random((units, steps)) < random.choice([0.6, 1])) | (kind == "renewable")[:, None]
    source = np.where(kind == "hydro", random.integers(lakes, size=units), -1)
    discharge = random.uniform(1, 40, on.shape) * on * (source >= 0)[:, None]
    productivity, offset = random.uniform(0.5, 3, units), random.uniform(-3, 3, units)
    from_water = productivity[:, None] * discharge + offset[:, None]
    p = on * np.where((source >= 0)[:, None], from_water, random.uniform(-10, 90, on.shape))
    q, unit_bus = on * random.uniform(-20, 20, on.shape), random.integers(buses, size=units)

    fleet = _fleet(random, miss, kind, on, p, step)
    network, vm, va = _network(random, miss, buses, unit_bus, p + 1j * q)
    rivers, spill, volume = _rivers(random, miss, lakes, source, discharge, step)
    running = np.where(on & (source >= 0)[:, None], discharge, np.nan)
    least, most = _limits(np.fmin.reduce(running, axis=1), np.fmax.reduce(running, axis=1), miss())
    case = build(
        hours=hours,
        bus=range(buses),
        unit=[f"G{n}" for n in range(units)],
        branch=range(len(network.get("r", ()))),
        reservoir=range(lakes),
        kind=kind,
        unit_bus=unit_bus,
        q_min=-20.0,
        q_max=20.0,
        unit_reservoir=np.where(source >= 0, source, np.nan),
        productivity=productivity,
        p_offset=offset,
        discharge_min=least,
        discharge_max=most,
        **fleet,
        **network,
        **rivers,
    ).assign_attrs(step_hours=step)
    groups = {
        "unit": {"on": on, "p": p, "q": q, "discharge": discharge},
        "bus": {"vm": vm, "va": va},
        "reservoir": {"spill": spill, "volume": volume},
    }
    variables = {name: ((dim, "hour"), group[name]) for dim, group in groups.items() for name in group}
    return case, xr.Dataset(variables, {dim: case[dim] for dim in (*groups, "hour")})


def _limits(least, most, cut):
    """A range narrowed by `cut` at both ends, as far as it stays a range."""
    return np.minimum(least + cut, most - cut), most - cut


def _fleet(random, miss, kind, on, p, step):
    rows, reserve = [], np.zeros(on.shape[1])
    for unit in range(len(on)):
        spell = random.choice([-1, 1]) * random.uniform(0.2, 3)
        states, outputs = [spell > 0, *on[unit]], [random.uniform(0, 90) * (spell > 0), *p[unit]]
        runs = [[state, len(list(run)) * step] for state, run in groupby(states)]
        runs[0][1] += abs(spell) - step
        moves = list(zip(states, states[1:], outputs, outputs[1:], strict=False))

        def limit(values):
            return max([0, *(value - miss() for value in values)])

        row = {
            "initial_hours": spell,
            "initial_p": outputs[0],
            "must_run": on[unit].all() and random.random() < 0.5,
            "min_up": min([length for state, length in runs[:-1] if state], default=99),
            "min_down": min([length for state, length in runs[:-1] if not state], default=99),
            "ramp_up": limit(new - old for was, now, old, new in moves if was and now) / step,
            "ramp_down": limit(old - new for was, now, old, new in moves if was and now) / step,
            "startup_ramp": limit(new for was, now, _, new in moves if now and not was),
            "shutdown_ramp": limit(old for was, now, old, _ in moves if was and not now),
            "reserve_max": random.choice([5, np.inf]),
            "p_max": p[unit] + random.choice([-NEARLY, 0, 20]),
        }
        row["p_min"] = np.minimum(p[unit] + random.choice([NEARLY, 0, -20]), row["p_max"])
        for at, (was, now, old, new) in enumerate(moves):
            if now and kind[unit] != "renewable":
                ceiling = min(row["p_max"][at], old + row["ramp_up"] * step if was else row["startup_ramp"])
                reserve[at] += max(0, min(ceiling - new, row["reserve_max"]))
        rows.append(row)
    return {"reserve": reserve + miss(), **{name: [row[name] for row in rows] for name in rows[0]}}


def _network(random, miss, buses, unit_bus, generation):
    vm = random.choice([0.95 - 9e-5, 1.0, 1.05 + 9e-5], (buses, generation.shape[1]))
    va = random.uniform(-10, 10, vm.shape)
    shunt = random.choice([-30.0, 0.0, 30.0], (2, buses))
    admittance, branches = np.diag(shunt[0] + 1j * shunt[1]) / 100, []
    for _ in range(random.integers(buses + 1) if buses > 1 else 0):
        start, end = random.choice(buses, 2, replace=False)
        r, x, b = random.choice([-0.05, 0, 0.05]), random.choice([-0.2, 0.1]), random.uniform(0, 0.2)
        tap, shift = random.uniform(0.9, 1.1), random.uniform(-5, 5)
        series, ratio = 1 / complex(r, x), tap * np.exp(1j * np.radians(shift))
        admittance[start, start] += (series + 0.5j * b) / tap**2
        admittance[start, end] -= series / ratio.conjugate()
        admittance[end, start] -= series / ratio
        admittance[end, end] += series + 0.5j * b
        branches.append((start, end, r, x, b, tap, shift))
    voltage = vm * np.exp(1j * np.radians(va))
    load = -100 * voltage * (admittance @ voltage).conj()
    for unit, bus in enumerate(unit_bus):
        load[bus] += generation[unit]
    columns = zip(
        ("from_bus", "to_bus", "r", "x", "b", "tap", "shift"), zip(*branches, strict=True), strict=False
    )
    network = {name: list(column) for name, column in columns}
    network |= {"shunt_g": shunt[0], "shunt_b": shunt[1], "q_load": load.imag}
    return network | {"p_load": load.real + miss() * random.choice([-1, 1])}, vm, va


def _rivers(random, miss, lakes, source, discharge, step):
    steps = discharge.shape[1]
    spill = random.uniform(0, 30, (lakes, steps)) * random.integers(2, size=(lakes, 1))
    outflow = spill + [discharge[source == lake].sum(axis=0) for lake in range(lakes)]
    inflow, earlier = random.uniform(-5, 40, spill.shape), random.uniform(0, 30, (lakes, 2))
    downstream = [random.choice([np.nan, *range(lake)]) for lake in range(lakes)]
    delay = random.choice([0, 1, 1.5, 2.25, 30], lakes)
    net = inflow - outflow
    for lake in np.flatnonzero(~np.isnan(downstream)):
        for left in range(-40, steps):
            water = outflow[lake, left] if left >= 0 else earlier[lake, min(-left - 1, 1)]
            for now in range(steps):
                net[int(downstream[lake]), now] += water * max(0, 1 - abs(left + delay[lake] - now))
    drift, cut = miss(3.5e-5) * random.choice([-1, 1]), miss(3.5e-5)
    volume = 5 + np.cumsum(net, axis=1) * step * 0.0036 + drift
    least, most = _limits(volume.min(axis=1), volume.max(axis=1), cut)
    rivers = {
        "inflow": inflow,
        "initial_outflow": earlier,
        "downstream": downstream,
        "delay": delay * step,
        "volume_initial": 5.0,
        "volume_min": least,
        "volume_max": most,
        random.choice(["volume_final", "volume_final_min"]): np.clip(volume[:, -1], least, most),
        "spill_max": np.maximum(spill - miss(), 0) + random.choice([0, 0, np.inf]),
        "outflow_min": (outflow + miss()) * random.choice([0, 1, 1]),
    }
    return rivers, spill, volume
