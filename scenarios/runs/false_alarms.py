"""What in a scenario can explain its false alarms."""

from typing import Any

import numpy as np

from hotzone.scenarios.runs.detectors.thresholds import is_sluggish
from hotzone.scenarios.setup.scenario import Scenario


def false_alarm_warnings(scenario: Scenario, summary: dict[str, Any]) -> list[str]:
    if not summary.get("false_alarms"):
        return []
    sensors, detector = scenario.sensors, scenario.detector
    own_start = scenario.cell.initial_temperature_C is not None
    offsets = np.subtract(sensors.offset_K, detector.sensor_offsets_K)
    causes = {
        "[plant] differs from [cell]": bool(scenario.plant.model_fields_set),
        "the cooling changes, and the detector is not told": scenario.cooling is not None,
        "the pack's cells differ": _has_unequal_cells(scenario),
        "the sensors lag or are read seldom (lag_s, sample_time_s)": is_sluggish(scenario),
        "the readings are rounded (resolution_K)": sensors.resolution_K > 0,
        "the sensors have offsets (offset_K)": offsets.any(),
        "the detector leaves out the cell's entropic heat (entropic_heat)": (
            not detector.entropic_heat and any(scenario.cell_parameters().entropic.y)
        ),
        "the ambient changes unmeasured (measure_ambient)": not sensors.measure_ambient,
        "the voltage is not measured (measure_voltage)": not sensors.measure_voltage,
        "the detector starts from its own temperature (initial_temperature_C)": own_start,
        "users' blocks or FMUs take part": bool(scenario.blocks or scenario.fmu),
    }
    named = [cause for cause, applies in causes.items() if applies]
    named.append("the noise passes the threshold (noise_std_K)")
    return [f"What can cause this run's false alarms: {'; '.join(named)}."]


def _has_unequal_cells(scenario: Scenario) -> bool:
    given = scenario.pack.model_dump(exclude_defaults=True) if scenario.pack else {}
    return any(word in key for key in given for word in ("spread", "factors", "plant", "socs"))
