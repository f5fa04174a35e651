"""The reference page, made from the schema. `python -m htuc.case.reference` writes docs/reference.md."""

from collections.abc import Iterable
from math import isfinite, isnan
from pathlib import Path

from htuc.case import schema
from htuc.case.outputs import OUTPUTS
from htuc.case.relations import CURVE_ROUNDING
from htuc.case.schema import VARIABLES, Variable
from htuc.case.structure import LARGEST

_PAGE = """\
# File reference

<!-- Written by `python -m htuc.case.reference`. Edit htuc/case/schema.py or reference.py, not this page. -->

The names on this page are stable. Later formats may add to them, and will rename none.

## The case

A case is one `xarray.Dataset`, stored as netCDF.

| attribute | default | meaning |
| --- | --- | --- |
| `htuc_format` | {version} | version of this format; a newer one is refused |
| `base_mva` | {base_mva:g} | power base of the per-unit impedances |
| `name` | empty | shown in summaries and reports |
| `step_hours` | 1 | length of the step; read only where `hour` is a single timestamp |

| dimension | needed | labels |
| --- | --- | --- |
| `bus`, `unit` | always | text or integers, unique, in any order |
| `branch`, `reservoir` | where there are any | likewise |
| `link`, `service`, `corridor`, `group` | likewise; yours until a variable below lies on it | likewise |
| `contingency` | likewise | likewise |
| `hour` | always | consecutive integers, or evenly spaced timestamps with or without a time zone |
| `start_tier`, `cost_point`, `step_before` | where a variable uses them | optional; read by position |
| `zone`, `future_cut` | likewise | likewise |
| `degree`, `discharge_degree`, `head_degree` | likewise | optional; the powers 0, 1, 2, … by position |

- One element names another by its label, and `1`, `1.0` and `"1"` are the same label. Results carry your
  labels as you gave them.
- Timestamps set the length of a step. Whatever that is, durations are in hours, ramps in MW/h and running
  costs per hour. A day on which the clocks change has 23 or 25 hours.
- A dimension in [brackets] below may be left out: the value then holds all along it. The order of
  dimensions is free.
- A polynomial's coefficients run from the constant upward, and NaN among them is 0. One that lacks a degree
  dimension is constant in that argument.
- Leave out an optional variable, or give an element nothing but NaN, to get the default. A series with only
  some values NaN is refused.
- The network may be one bus, or several islands. Each island has its own angle reference, so no bus is
  marked as the slack.
- Variables whose names begin with `{prefix}` are yours: they are kept, and `customize` can read them. Any
  other unknown variable gets a warning, or an error if it looks like a misspelling.
- In an ensemble, variables that may have `hour` share one more dimension with unique labels, such as
  `scenario`. Each label is one member, whose own values are checked when it is solved. `probability`
  may lie along that dimension, for a [shared commitment](uncertainty.md).

### Buses

{bus}

### Branches

A branch is MATPOWER's pi model, with the transformer at the from end. Its two ends are different buses, and
`r` and `x` are not both zero.

{branch}

### Units

A unit that is off gives neither active nor reactive power, and its `initial_p` is 0 or NaN if it was off
before hour one. `min_up` and `min_down` ask for nothing beyond the last hour. Start tiers have rising lags.
A cost curve has two points or more, and may stray from convex by {rounding:.1%} of its largest cost.

{unit}

### Hydro units and pumps

These are read only where `kind` is `hydro`, or `pump` where they say so. Several units may draw from one
reservoir. A hydro unit has exactly one of `productivity`, `efficiency` and `production`. The last two need a
finite `discharge_max`, and they and the limits on head need a `forebay`.

A pump has a `productivity`, and `p_min` and `p_max` of at most 0. It offers no reserve, and its water is no
part of any outflow. With a `productivity` of 0 it is a canal, and needs a finite `discharge_max`.

{hydro}

### Storage

These are read only where `kind` is `storage`. Its `p` is negative while it charges.

{storage}

### Services

A unit's upward services and its spinning reserve share the room under its ceiling. Downward ones share the
room above `p_min`.

{service}

### Groups of units

{group}

### DC links

{link}

### Corridors

{corridor}

### Contingencies

Each names at least one thing that fails. [Security](security.md) says what must hold after it.

{contingency}

### Reservoirs

A flow of 1 m³/s moves {hm3} hm³ in an hour. Volume limits hold at the end of each step. Outflow is
discharge plus spill. A delay of k + f steps delivers the share 1 − f after k steps and f one step later.
It may be longer than the horizon. A river may not flow back into itself, by turbines or spillways.

{reservoir}

### The value of water

With a `future_water_value`, `cost` is the operating cost plus F(v after) − F(v before). Here v is a
reservoir's volume plus the water on its way to it.

{future_cut}

### Reserve

{hour}

Each thermal or hydro unit that is on offers min(ceiling − `p` − its upward services, `reserve_max`), and the
offers of all islands add up. The ceiling is the lower of `p_max` and:

| step | second limit |
| --- | --- |
| the unit has just started | `startup_ramp` |
| it was on in the step before | its output then, plus `ramp_up` × the length of a step |
| hour one, on before, `initial_p` NaN | none |

`shutdown_ramp` does not lower the ceiling.

### Values that must be in order

{pairs}

### Size limits

A case beyond a limit is refused before its values are loaded.

{limits}

One variable may hold {max_values:,} values, counted over all its dimensions above, for each member of an
ensemble. A finite number may be as large as {largest:g}.

## The result

A result is one netCDF file. `xarray.open_dataset` opens the schedule, and `xarray.open_datatree` the groups
too. Where no schedule was found, the root has attributes and coordinates but none of these variables.
Those from `energy` on, and `head` and `level`, are there only where the case uses the feature.

{outputs}

| attribute | meaning |
| --- | --- |
| `htuc_format` | version of this format |
| `status` | see below |
| `cost` | exact cost of the schedule: all costs of the units, of services and of shed load |
| `operating_cost`, `future_cost_change` | with a future cost: the two parts of `cost` |
| `lower_bound` | proven least cost of the non-convex problem, or NaN |
| `gap` | (`cost` − `lower_bound`) / `cost`; with a future cost, over the sum of its parts' absolute values |
| `estimate` | where a method gives one: a lower figure that rests on local solutions and proves nothing |
| `method` | the method that made the result |

| group | holds |
| --- | --- |
| `case` | the case that was solved, so that the file stands alone |
| `iterations` | the record of the search |
| `cuts` | the cuts that the search made |
| `diagnosis` | why there is no schedule: `constraint`, `element`, `hours`, `size` and `message` |

| status | meaning |
| --- | --- |
| `optimal` | the schedule is valid, and its proven gap is within the one asked for |
| `feasible` | the schedule is valid |
| `infeasible` | it is proven that the case has no schedule |
| `no_schedule` | none was found, though one may exist |

A schedule is valid when the [validator](validator.md) finds no constraint missed by more than:

| quantity | tolerance |
| --- | --- |
| MW, Mvar, MVA, MWh, m³/s, m, degrees | {power:g} |
| voltage in pu, and a tap | {voltage:g} |
| volume | {volume:.6f} hm³, which is {power:g} m³/s for an hour |
"""


def page() -> str:
    """The page as Markdown."""
    inputs = {
        section: _table(
            ("variable", "dimensions", "unit", "default", "values", "meaning"),
            (_row(v) for v in VARIABLES.values() if _section(v) == section),
        )
        for section in set(map(_section, VARIABLES.values()))
    }
    return _PAGE.format(
        **inputs,
        outputs=_table(
            ("variable", "dimensions", "unit", "meaning"),
            ((f"`{o.name}`", ", ".join(o.dims), o.units, o.meaning) for o in OUTPUTS.values()),
        ),
        limits=_table(
            ("dimension", "most entries"), ((f"`{dim}`", f"{n:,}") for dim, n in schema.SIZE_LIMITS.items())
        ),
        pairs="\n".join(f"- `{low}` ≤ `{high}`" for low, high in schema.ORDERED_PAIRS),
        version=schema.FORMAT_VERSION,
        base_mva=schema.BASE_MVA,
        prefix=schema.USER_PREFIX,
        hm3=schema.HM3_PER_M3S_HOUR,
        max_values=schema.MAX_VALUES,
        power=schema.POWER_TOLERANCE,
        voltage=schema.VOLTAGE_TOLERANCE,
        volume=schema.VOLUME_TOLERANCE,
        rounding=CURVE_ROUNDING,
        largest=LARGEST,
    )


def _section(variable: Variable) -> str:
    return variable.on if not variable.kinds else "storage" if "storage" in variable.kinds else "hydro"


def _table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ("---",) * len(header), *rows))


def _row(variable: Variable) -> tuple[str, ...]:
    dims = ", ".join([variable.on, *(f"[{dim}]" for dim in variable.along)])
    return f"`{variable.name}`", dims, variable.units, _default(variable), _values(variable), variable.meaning


def _default(variable: Variable) -> str:
    default = variable.default
    if default is None:
        return "required"
    if isinstance(default, str | bool):
        return str(default).lower() or "empty"
    return "NaN" if isnan(default) else f"{default:g}"


def _values(variable: Variable) -> str:
    if variable.type != "number":
        return {"flag": "true or false", "text": "text", "label": f"a {variable.refers_to}"}[variable.type]
    sign = {"any": "any", "non-negative": "≥ 0", "positive": "> 0", "non-zero": "not 0"}[variable.sign]
    sign += f", ≤ {variable.most:g}" * isfinite(variable.most)
    return ", ".join([sign, *(f"{infinity:g}" for infinity in variable.infinite)])


if __name__ == "__main__":
    (Path(__file__).parents[2] / "docs" / "reference.md").write_text(page(), encoding="utf-8")
