"""The hidden-fault trial: a cell that differs from its model, under a random load."""

import numpy as np

ONSET_S = 400.0
SIZE_MM = (60.0, 162.0)
_CAPACITY_C, _INITIAL_SOC = 36_000.0, 0.8


def trial(seed, power_W=0.5, duration_s=700.0, position_mm=None):
    """A scenario as a dict. The detector has its defaults, and believes the preset.

    The plant's conductivity, face loss and top edge loss are off by up to 30%, its resistance by
    20% and each sensor by 0.3 K. With `power_W` = 0 the cell is healthy.
    """
    rng = np.random.default_rng(seed)
    conductivity, face, edge = rng.uniform(0.7, 1.3, 3).tolist()
    resistance = float(rng.uniform(0.8, 1.2))
    offsets = rng.uniform(-0.3, 0.3, 2).tolist()
    anywhere = (rng.uniform(size=2) * SIZE_MM).tolist()
    fault = {"position_mm": position_mm or anywhere, "power_W": power_W, "start_s": ONSET_S}
    return {
        "duration_s": duration_s,
        "seed": seed,
        "cell": {"initial_soc": _INITIAL_SOC},
        "plant": {
            "grid": [10, 21],
            "conductivity_W_mK": 5.99 * conductivity,
            "face_loss_W_m2K": 1.5 * face,
            "edge_loss_top_per_m": 2.3339 * edge,
            "resistance_ohm": 0.0048 * resistance,
        },
        "load": {"steps": _random_steps(rng, duration_s)},
        "sensors": {"nodes": [7, 19], "offset_K": offsets},
        "detector": {"kind": "likelihood"},
        "faults": [fault] if power_W else [],
    }


def _random_steps(rng, duration_s):
    """−20 to 50 A for 10 to 60 s each. A cell that runs low is charged, so the load never stops."""
    steps, elapsed, soc, charging = [], 0.0, _INITIAL_SOC, False
    while elapsed <= duration_s:
        charging = soc < (0.85 if charging else 0.25)
        length = float(rng.uniform(10, 60))
        current = float(rng.uniform(-20, -5 if charging else 50))
        if soc - current * length / _CAPACITY_C < 0.9:
            steps.append({"duration_s": length, "current_A": current})
            elapsed += length
            soc -= current * length / _CAPACITY_C
    return steps


def measurements(result):
    """The times of a run, and the inputs that its detector had."""
    signals = result.signals
    sensors = range(1, len(result.layout.zones) + 1)
    return signals["time_s"], {
        "reading": np.column_stack([signals[f"sensor_{k}_C"] for k in sensors]) + 273.15,
        "current": signals["current_A"],
        "voltage": np.nan_to_num(signals["voltage_V"]),
        "ambient": signals["ambient_C"] + 273.15,
    }
