"""The heat of point sources, from the warming that the healthy model leaves unexplained.

It minimises |misfit|²/noise² + |change of heat|²/roughness, which is Tikhonov regularisation of the
first difference. A steady Kalman smoother solves that in time and memory linear in the log.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from hotzone.blocks.cell.grid import Place
from hotzone.blocks.cell.modes import Modes, exact_step
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.core import Array
from hotzone.blocks.recurrence import LinearSystem
from hotzone.scenarios.measured.fitting.prediction import step_responses

_FINE_NODES = 4_000
_POLES_PER_DECADE = 4
_CHUNK = 2**17


class Plate:
    """The cell on a fine grid: near a point source the detector's own is far too coarse."""

    def __init__(self, cell: CellParameters, sensors: Array) -> None:
        across = np.sqrt(_FINE_NODES * cell.width / cell.height)
        nodes = (max(round(across), 3), max(round(_FINE_NODES / across), 3))
        self.cell, self.sensors = replace(cell, nodes=nodes), sensors
        self.modes = Modes(self.cell)
        self._seen = self._amplitudes(sensors)

    @property
    def diffusivity(self) -> float:
        cell = self.cell
        mean = float(np.sqrt(cell.conductivity_x * cell.conductivity_y))
        return mean / (cell.density * cell.specific_heat)

    def responses(self, sources: Array, times: Array) -> Array:
        """Kelvin after a step of 1 W, shaped (times, sensors, sources)."""
        gains = self._seen[:, None] * self._amplitudes(sources) / self.cell.heat_capacity
        rises = step_responses(self.modes.rates, gains.reshape(-1, gains.shape[-1]), times)
        return rises.reshape(len(times), len(self.sensors), len(sources))

    def _amplitudes(self, points: Array) -> Array:
        places: list[Place] = [(float(x), float(y)) for x, y in points]
        return self.modes.to_modes(np.array([self.cell.grid.weights(place) for place in places]))


class Inversion:
    """Row n of the heat acts from the time of row n of the warming until the next."""

    def __init__(self, plate: Plate, sources: Array, step: float) -> None:
        # A few evenly spread rates stand in for the fine grid's many modes.
        slowest = max(float(plate.modes.rates.min()), 1e-7)
        fastest = max(min(float(plate.modes.rates.max()), 3 / step), 10 * slowest)
        count = int(_POLES_PER_DECADE * np.log10(fastest / slowest)) + 2
        rates = np.geomspace(slowest, fastest, count)
        times = np.unique(np.ceil(np.geomspace(1, max(5 / slowest / step, 200), 400))) * step
        responses = plate.responses(sources, times)
        shapes = -np.expm1(-np.outer(times, rates))
        # Early times count as much as late ones, but for those before any heat has arrived.
        sizes = np.abs(responses).max(axis=(1, 2))
        scale = 1 / np.maximum(sizes, 0.01 * sizes.max())[:, None]
        wanted = responses.reshape(len(times), -1)
        weights = np.linalg.lstsq(shapes * scale, wanted * scale, rcond=1e-7)[0]
        weights = weights.reshape(count, *responses.shape[1:])

        decay, _ = exact_step(rates, step)
        self.sources = size = len(sources)
        self._a = linalg.block_diag(np.kron(np.diag(decay), np.eye(size)), np.eye(size))
        self._a[:-size, -size:] = np.kron((1 - decay)[:, None], np.eye(size))
        self._c = np.hstack([*weights, np.zeros(responses.shape[1:])])

    def smoother(self, noise: float, roughness: float) -> "Smoother":
        """`roughness` is the expected change of the heat in one row, in watts."""
        return Smoother(self._a, self._c, self.sources, noise, roughness)

    def warming(self, heat: Array) -> Array:
        size = self.sources
        a, b, c = self._a[:-size, :-size], self._a[:-size, -size:], self._c[:, :-size]
        return LinearSystem(a, b, c, np.zeros((len(c), size))).run(np.zeros(len(a)), heat)[0]


class Smoother:
    def __init__(self, a: Array, c: Array, sources: int, noise: float, roughness: float) -> None:
        self._a, self._c, self._sources, self._noise = a, c, sources, noise
        drive = np.zeros_like(a)
        drive[-sources:, -sources:] = roughness**2 * np.eye(sources)
        self._covariance = _riccati(a, c.T @ c / noise**2, drive)
        self._spread = c @ self._covariance @ c.T + noise**2 * np.eye(len(c))

    @cached_property
    def _forward(self) -> LinearSystem:
        """Its outputs are the innovations, then the predicted heats."""
        a, c, sensors = self._a, self._c, len(self._c)
        gain = a @ self._covariance @ c.T @ np.linalg.inv(self._spread)
        outputs = np.vstack([-c, np.eye(len(a))[-self._sources :]])
        return LinearSystem(a - gain @ c, gain, outputs, np.eye(len(outputs), sensors))

    def surprise(self, warming: Array) -> float:
        """Minus twice the log-likelihood of the warming, but for a constant."""
        innovations = self._forward.run(np.zeros(len(self._a)), warming)[0][:, : len(self._c)]
        squares = np.sum(innovations * np.linalg.solve(self._spread, innovations.T).T)
        return float(squares + len(warming) * np.linalg.slogdet(self._spread)[1])

    def heat(self, warming: Array) -> Array:
        sensors, chunks = len(self._c), range(0, len(warming), _CHUNK)
        innovations = np.empty(warming.shape, dtype=np.float32)
        heat = np.empty((len(warming), self._sources), dtype=np.float32)
        state = np.zeros(len(self._a))
        for low in chunks:
            rows = slice(low, low + _CHUNK)
            outputs, state = self._forward.run(state, warming[rows])
            innovations[rows], heat[rows] = outputs[:, :sensors], outputs[:, sensors:]
        closed, inflow = self._forward.a.T, self._c.T @ np.linalg.inv(self._spread)
        to_heat = self._covariance[-self._sources :]
        backward = LinearSystem(closed, inflow, to_heat @ closed, to_heat @ inflow)
        state = np.zeros(len(self._a))
        for low in reversed(chunks):
            rows = slice(low, low + _CHUNK)
            corrections, state = backward.run(state, innovations[rows][::-1].astype(float))
            heat[rows] += corrections[::-1]
        return heat  # type: ignore[return-value]


def _riccati(a: Array, information: Array, drive: Array) -> Array:
    """The steady covariance of a Kalman predictor, by doubling its horizon until it settles."""
    flow, covariance = a.T, drive
    for _ in range(60):
        shrunk = np.linalg.solve(
            np.eye(len(a)) + information @ covariance, np.hstack([flow, information])
        )
        step, seen = shrunk[:, : len(a)], shrunk[:, len(a) :]
        growth = flow.T @ covariance @ step
        covariance, information = covariance + growth, information + flow @ seen @ flow.T
        flow = flow @ step
        if np.abs(growth).max() <= 1e-10 * np.abs(covariance).max():
            break
    return (covariance + covariance.T) / 2
