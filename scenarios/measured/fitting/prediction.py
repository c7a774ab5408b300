"""What the model predicts for one run, and how that moves with each unknown."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hotzone.blocks.cell.grid import Place
from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.core import Array
from hotzone.blocks.detectors.heat import delayed
from hotzone.blocks.pack.stack import Coolant
from hotzone.scenarios.logs.measurements import first_readings
from hotzone.scenarios.measured.averages import Averages
from hotzone.scenarios.measured.fitting.stacking import Stacking
from hotzone.scenarios.measured.fitting.unknowns import CIRCUIT, PLATE, Unknowns, knot_weights

_NUDGE = 1e-5
_SETTLED_WITHIN_K = 0.6


def step_responses(rates: Array, gains: Array, times: Array) -> Array:
    """Σ gain·(1 − exp(−rate·t))/rate over the modes, for each row of gains: (times, rows)."""
    rates = np.maximum(rates, 1e-12)
    result = np.empty((len(times), len(gains)))
    for low in range(0, len(times), 500):
        # Modes that have settled add a constant, which spares most of a fine grid's work.
        moving = rates * times[low] < 30
        rise = -np.expm1(-np.outer(times[low : low + 500], rates[moving])) / rates[moving]
        result[low : low + 500] = rise @ gains[:, moving].T + gains[:, ~moving] @ (
            1 / rates[~moving]
        )
    return result


def starts_settled(run: Averages, offsets: Array) -> bool:
    """Whether the first readings are as near to a known ambient as offsets would put them."""
    return not run.ambient_is_assumed and abs(_warmth(run, offsets)) < _SETTLED_WITHIN_K


def _warmth(run: Averages, offsets: Array) -> float:
    return float(np.nanmean(first_readings(run.readings, 1) - offsets) - run.ambient[0])


@dataclass(frozen=True)
class RunModel:
    """Errors are measured minus modelled: temperatures as (rows, sensors), and the voltage."""

    unknowns: Unknowns
    places: tuple[Place, ...]
    offsets: Array
    run: Averages
    number: int
    """Which run this is, from 0."""
    start_soc: float
    nodes: tuple[int, int] | None = None
    """Another grid than the cell's own."""
    stack: Stacking | None = None

    def errors(self, x: Array) -> tuple[Array, Array]:
        cell = self.unknowns.cell(x)
        heat, voltage = self._circuit(x, cell)
        return self.run.readings - self._temperatures(x, cell, heat), self.run.voltage - voltage

    def slopes(self, x: Array, free: NDArray[np.bool_]) -> tuple[Array, Array]:
        """d(modelled)/dx of the temperatures (rows, sensors, unknowns) and of the voltage."""
        unknowns, run, at = self.unknowns, self.run, self.unknowns.at
        cell = unknowns.cell(x)
        heat, voltage = self._circuit(x, cell)
        of_heat, of_voltage = np.zeros((2, len(heat), unknowns.size))

        def nudged(index: int) -> Array:
            return np.asarray(x + _NUDGE * (np.arange(len(x)) == index))

        for index in (*(at[name].start for name in CIRCUIT), at["soc"].start + self.number):
            moved_heat, moved_voltage = self._circuit(nudged(index), unknowns.cell(nudged(index)))
            of_heat[:, index] = (moved_heat - heat) / _NUDGE
            of_voltage[:, index] = (moved_voltage - voltage) / _NUDGE
        soc, measured = self.soc(x), run.voltage > 0
        resistance = cell.resistance_at(soc, run.temperature)
        for name, per_heat, per_voltage in (
            ("ocv", run.current * measured, np.ones(len(soc))),
            (
                "resistance_factor",
                run.square_current * resistance * ~measured,
                -run.current * resistance,
            ),
            ("entropic", -run.current * run.temperature, np.zeros(len(soc))),
        ):
            weights = knot_weights(name, soc)
            of_heat[:, at[name]] = per_heat[:, None] * weights
            of_voltage[:, at[name]] = per_voltage[:, None] * weights

        from_heat, from_ambient = self._responses(x, cell)[:2]
        slopes = np.zeros((*run.readings.shape, unknowns.size))
        heating = np.flatnonzero(of_heat.any(axis=0))
        slopes[:, :, heating] = _convolve(from_heat, of_heat[:, heating])
        base = self._temperatures(x, cell, heat)
        for index in (at[name].start for name in (*PLATE, "sensor_lag", "contact")):
            if free[index]:
                moved = self._temperatures(nudged(index), unknowns.plate(nudged(index)), heat)
                slopes[:, :, index] = (moved - base) / _NUDGE
        slopes[:, :, at["offset"]] = np.eye(run.readings.shape[1])
        slopes[:, :, at["start"].start + self.number] = 1 - from_ambient
        slopes[:, :, at["ambient"].start + self.number] = from_ambient * (not run.ambient_is_logged)
        return slopes, of_voltage

    def soc(self, x: Array) -> Array:
        start = self.start_soc + self._own(x, "soc")
        return start - self.run.charge / self.unknowns.prior.capacity

    def ambient(self, x: Array) -> Array:
        return self.run.ambient + self._own(x, "ambient") * (not self.run.ambient_is_logged)

    def _own(self, x: Array, name: str) -> float:
        return float(x[self.unknowns.at[name]][self.number])

    def _circuit(self, x: Array, cell: CellParameters) -> tuple[Array, Array]:
        """The heat as the detectors reckon it, and the modelled voltage."""
        run, soc = self.run, self.soc(x)
        resistance, ocv = cell.resistance_at(soc, run.temperature), cell.ocv(soc)
        rc_voltage = cell.rc_resistance * run.lagged_current(cell.rc_time_constant)
        heat = np.where(
            run.voltage > 0,
            run.current * ocv - run.power,
            run.square_current * resistance + run.current * rc_voltage,
        )
        heat -= run.current * run.temperature * cell.entropic(soc)
        return heat, ocv - run.current * resistance - rc_voltage

    def _responses(self, x: Array, cell: CellParameters) -> tuple[Array, Array, Array | float]:
        """Each sensor's rise after a step of 1 W of the cell's heat, and of 1 K of ambient.

        Last comes its rise over the run from a coolant that is not at the ambient.
        """
        places = [cell.grid.position(at) if isinstance(at, int) else at for at in self.places]
        cell, stack = replace(cell, nodes=self.nodes or cell.nodes), self.stack
        pack = stack and stack.of(cell, self.unknowns.factor(x, "contact"))
        modes = Modes(pack.stacked_cell if pack else cell)
        seen = modes.to_modes(np.array([cell.grid.weights(place) for place in places]))
        times = self.run.reading_delay + self.run.step * np.arange(len(self.run.current))
        gains = np.vstack([seen * modes.per_watt, seen * modes.from_ambient])
        from_heat, from_ambient = np.hsplit(step_responses(modes.rates, gains, times), 2)
        cooled: Array | float = 0.0
        if stack and pack:
            from_heat = stack.rises(pack, from_heat, times)
            from_ambient = stack.rises_from_ambient(pack, from_ambient, times)
        if stack and pack and pack.cold_plate:
            coolant, inlet = Coolant(pack.cold_plate, modes, pack.cells), stack.inlet
            inlet = self.run.ambient[0] if inlet is None else inlet
            lone = step_responses(modes.rates, seen * coolant.forcing, times)
            causes = np.column_stack([inlet - self.ambient(x), self.run.temperature - inlet])
            both = _convolve(stack.rises(pack, lone, times), causes)
            cooled = both[:, :, 0] + both[:, :, 1] * stack.coolant_warming(coolant, modes, seen)
        state, lag = {"rise": np.zeros(from_heat.shape[1])}, self.unknowns.lag(x)
        return delayed(state, "rise", from_heat, self.run.step, lag), from_ambient, cooled

    def _temperatures(self, x: Array, cell: CellParameters, heat: Array) -> Array:
        from_heat, from_ambient, cooled = self._responses(x, cell)
        warm = 0.0 if starts_settled(self.run, self.offsets) else _warmth(self.run, self.offsets)
        start = self.run.ambient[0] + warm + self._own(x, "start")
        rise = _convolve(from_heat, heat[:, None])
        rise += _convolve(from_ambient, (self.ambient(x) - start)[:, None])
        return np.asarray(
            start + rise[:, :, 0] + cooled + self.offsets + x[self.unknowns.at["offset"]]
        )


def _convolve(step_response: Array, inputs: Array) -> Array:
    """(rows, sensors, inputs): the response to each input, held over its row."""
    count = len(inputs)
    size = fft.next_fast_len(2 * count, real=True)
    pulses = fft.rfft(np.diff(step_response, axis=0, prepend=0.0), size, axis=0)
    spectra = fft.rfft(inputs, size, axis=0)
    each = [fft.irfft(pulse[:, None] * spectra, size, axis=0)[:count] for pulse in pulses.T]
    return np.stack(each, axis=1)
