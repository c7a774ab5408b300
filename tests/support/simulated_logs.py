"""Logs of a simulated cell on a finer grid than the model's, whose true values are known."""

import numpy as np

from hotzone.scenarios import load, run

SENSORS = {"nodes": [7, 19]}


def random_plant(rng):
    """Up to 30% off the preset, but for the heat capacity: a cell's mass is easily known."""
    conductivity, face, top, resistance = rng.uniform(0.7, 1.3, 4).tolist()
    return {
        "grid": [13, 21],
        "conductivity_W_mK": 5.99 * conductivity,
        "face_loss_W_m2K": 1.5 * face,
        "edge_loss_top_per_m": 2.3339 * top,
        "resistance_ohm": 0.0048 * resistance,
        "specific_heat_J_kgK": 1020 * float(rng.uniform(0.9, 1.1)),
    }


def cycles(c_rate, count=2):
    """Discharge 70% of the capacity, rest, charge it back at half the rate, and rest."""
    seconds = 0.7 * 3600 / c_rate
    steps = [(seconds, c_rate), (900, 0), (2 * seconds, -c_rate / 2), (900, 0)] * count
    return {
        "duration_s": round(sum(length for length, _ in steps)),
        "load": {"steps": [{"duration_s": length, "c_rate": rate} for length, rate in steps]},
    }


def simulated_log(path, **tables):
    """Simulate at 1 Hz from 90% charge, and keep only what a test bench would log."""
    start = {"sample_time_s": 1, "cell": {"initial_soc": 0.9}, "sensors": SENSORS}
    frame = run(load(start | tables)).to_frame()
    frame.select("^(time_s|current_A|voltage_V|ambient_C|sensor_.+_C)$").write_csv(path)
    return path


def true_values(plant, offsets, noise=0.0316):
    """By the names that a fit reports."""
    return {
        "specific_heat_J_kgK": plant["specific_heat_J_kgK"],
        "conductivity_y_W_mK": plant["conductivity_W_mK"],
        "face_loss_W_m2K": plant["face_loss_W_m2K"],
        "edge_loss_left_per_m": 7.9746,
        "edge_loss_bottom_per_m": 7.9746,
        "edge_loss_top_per_m": plant["edge_loss_top_per_m"],
        "heat_loss_W_K": _heat_loss(plant),
        "heat_top_to_bottom": 1.0,
        "resistance_ohm": plant["resistance_ohm"],
        **{f"offset_{n}_K": offset for n, offset in enumerate(offsets, 1)},
        **{f"noise_{n}_K": noise for n in range(1, len(offsets) + 1)},
    }


def _heat_loss(plant):
    """From the plant's own steady state under 1 W spread evenly."""
    heater = {"faults": [{"external": True, "power_W": 1}]}
    field = run(load({"duration_s": 30_000, "sample_time_s": 1000, "plant": plant} | heater)).field
    return 1 / float(np.dot(field.temperature_C[-1] - 25, field.grid.volume_shares))
