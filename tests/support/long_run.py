"""A day at 10 Hz, with brief pulses that a careless thinning would lose."""

PULSES_S = (7_003.3, 43_211.7, 86_000.1)

DAY = {
    "name": "A day",
    "duration_s": 86_400,
    "cell": {"initial_soc": 0.8},
    "load": {
        "steps": [{"duration_s": 600, "current_A": 20}, {"duration_s": 600, "current_A": -20}],
        "repeat": True,
    },
    "sensors": {"nodes": [7, 19]},
    "faults": [
        {"node": node, "power_W": 30, "start_s": start, "duration_s": 0.3}
        for node, start in zip((7, 19, 7), PULSES_S, strict=True)
    ],
}
