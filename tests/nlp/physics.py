"""A network's physics from dense admittance matrices, sharing nothing with htuc.nlp."""

import numpy as np
from scipy.optimize import minimize

from htuc.case.defaults import complete

MARGIN = 1e-7
"""SLSQP aims this far inside each limit, so that its points are truly within."""


def central_differences(function, x, step=1e-6):
    """The gradient or Jacobian of a function that takes many points at once, along the first axis."""
    moves = step * np.eye(len(x))
    return (function(x + moves) - function(x - moves)).T / (2 * step)


def slsqp(objective, room, start):
    """Toward a local minimum with room ≥ 0. The caller checks where it ends."""
    limits = {"type": "ineq", "fun": room, "jac": lambda x: central_differences(room, x)}
    return minimize(
        objective,
        start,
        method="SLSQP",
        jac=lambda x: central_differences(objective, x),
        constraints=limits,
        options={"ftol": 1e-10, "maxiter": 30},
    ).x


class Grid:
    """In per unit and radians. A point is [magnitudes, angles] along the last axis."""

    def __init__(self, case):
        case = complete(case)
        data, base = {name: case[name].values for name in case.data_vars}, case.attrs["base_mva"]
        names = [str(label) for label in case.bus.values]
        self.buses, branches = len(names), case.sizes["branch"]
        self.start, self.end = (
            np.array([names.index(label) for label in data[side]], dtype=int)
            for side in ("from_bus", "to_bus")
        )
        self.y_from, self.y_to = np.zeros((2, branches, self.buses), dtype=complex)
        self.y_bus = np.diag(data["shunt_g"] + 1j * data["shunt_b"]) / base
        for line, (start, end) in enumerate(zip(self.start, self.end, strict=True)):
            series = 1 / complex(data["r"][line], data["x"][line])
            own, tap = series + 0.5j * data["b"][line], data["tap"][line]
            turn = np.exp(1j * np.radians(data["shift"][line]))
            self.y_from[line, [start, end]] = own / tap**2, -series * turn / tap
            self.y_to[line, [start, end]] = -series / (tap * turn), own
            self.y_bus[start] += self.y_from[line]
            self.y_bus[end] += self.y_to[line]
        self.v_min, self.v_max, self.rating = data["v_min"], data["v_max"], data["rating"][:, 0] / base
        self.angle_min, self.angle_max = np.radians(data["angle_min"]), np.radians(data["angle_max"])
        self.bounds = [*zip(self.v_min, self.v_max, strict=True), *[(None, None)] * self.buses]

    def voltage(self, point):
        return point[..., : self.buses] * np.exp(1j * point[..., self.buses :])

    def injections(self, point):
        voltage = self.voltage(point)
        return voltage * (voltage @ self.y_bus.T).conj()

    def priced(self, price, point):
        """Σ λ·P + μ·Q."""
        return (self.injections(point) @ price.conj()).real

    def room(self, point):
        """The distance to each limit, at most one; negative beyond it."""
        voltage, magnitude, angle = self.voltage(point), point[..., : self.buses], point[..., self.buses :]
        lead = angle[..., self.start] - angle[..., self.end]
        rooms = [
            self.rating**2 - abs(voltage[..., self.start] * (voltage @ self.y_from.T)) ** 2,
            self.rating**2 - abs(voltage[..., self.end] * (voltage @ self.y_to.T)) ** 2,
            lead - self.angle_min,
            self.angle_max - lead,
            magnitude - self.v_min,
            self.v_max - magnitude,
        ]
        return np.concatenate(rooms, axis=-1).clip(max=1)

    def within_limits(self, points):
        return points[(self.room(points) >= 0).all(axis=-1)]

    def scatter(self, random, count=4000):
        """Points with magnitudes inside and on their limits, and angles from a degree to whole turns."""
        share = random.uniform(-0.3, 1.3, (count, self.buses)).clip(0, 1)
        angle = random.normal(size=(count, self.buses)) * random.choice([0.02, 0.05, 0.3, 4], (count, 1))
        return np.hstack([np.minimum(self.v_min + share * (self.v_max - self.v_min), self.v_max), angle])

    def descend(self, price, start):
        """From `start`, a local minimum of the priced injection."""
        price = price / abs(price).max()
        return slsqp(lambda point: self.priced(price, point), lambda point: self.room(point) - MARGIN, start)

    def least_found(self, price, points):
        """The least priced injection within limits: over these points, and downhill from the best of them."""
        points = self.within_limits(points)
        best = points[self.priced(price, points).argmin()]
        return self.priced(price, self.within_limits(np.array([best, self.descend(price, best)]))).min()
