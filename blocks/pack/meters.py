"""What a BMS reads of a pack's voltages and current."""

from dataclasses import dataclass

import numpy as np

from hotzone.blocks.checks import require, require_non_negative, require_positive
from hotzone.blocks.core import Array, Block, Port, Signals, State, Steps
from hotzone.blocks.noise import MAX_SEED, normal_noise
from hotzone.blocks.sensors import per_sensor


@dataclass(frozen=True, kw_only=True)
class MeterErrors:
    """In volts or amperes. `offset` is one number, or one for each group."""

    noise_std: float = 0.0
    offset: float | tuple[float, ...] = 0.0
    resolution: float = 0.0
    gain: float = 1.0

    def __post_init__(self) -> None:
        require_non_negative(noise_std=self.noise_std, resolution=self.resolution)
        require_positive(gain=self.gain)


_EXACT = MeterErrors()


class Meters(Block):
    """Each group's voltage and the current, read every `sample_time`.

    Update:  the sample counter rises
    Output:  reading = quantise(gain·true + offset + noise)
    Initial: counter 0
    """

    sample_time: float

    def __init__(
        self,
        series: int,
        *,
        voltage: MeterErrors = _EXACT,
        current: MeterErrors = _EXACT,
        sample_time: float = 1.0,
        seed: int = 0,
    ) -> None:
        require_positive(series=series, sample_time=sample_time)
        require(0 <= seed <= MAX_SEED, f"seed is {seed}: expected 0 to {MAX_SEED}")
        self.sample_time, self.seed = sample_time, seed
        self.noise_std, self.offset, self.resolution, self.gain = (
            np.append(
                per_sensor(name, getattr(voltage, name), series),
                per_sensor(name, getattr(current, name), 1),
            )
            for name in ("noise_std", "offset", "resolution", "gain")
        )
        self.inputs = (
            Port("group_voltage", "V", "Voltage of each group", series),
            Port("current", "A", "Current, positive on discharge"),
        )
        self.outputs = (
            Port("voltage_reading", "V", "Each group's reading", series),
            Port("current_reading", "A", "The current's reading"),
        )

    def initial_state(self) -> State:
        return {"sample": np.array(0)}

    def advance(self, t: Array, dt: Steps, group_voltage: Array, current: Array) -> Signals:
        first = int(self.state["sample"])
        self.state["sample"] = np.array(first + len(t))
        read = np.column_stack([group_voltage, current]) * self.gain + self.offset
        if self.noise_std.any():
            read += self.noise_std * normal_noise(self.seed, len(self.gain), first, len(t))
        stepped, steps = self.resolution > 0, self.resolution[self.resolution > 0]
        read[:, stepped] = steps * np.floor(read[:, stepped] / steps + 0.5)
        return {"voltage_reading": read[:, :-1], "current_reading": read[:, -1]}
