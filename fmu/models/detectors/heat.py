"""What heat.h reads."""

from hotzone.blocks.detectors import doubt as doubts
from hotzone.blocks.detectors.heat import HeatModel
from hotzone.fmu.models import Tables
from hotzone.fmu.models.plant.cell import electrical_tables


def heat_tables(model: HeatModel) -> Tables:
    cell, doubt = model.cell, model.doubt
    return {
        **electrical_tables(cell),
        "capacity": cell.capacity,
        "resistance": cell.resistance,
        "is_entropic": model.entropic,
        "sensor_lag": model.lag,
        "doubt_voltage": (doubt.voltage.x, doubt.voltage.y),
        "doubt": (
            *(doubt.heat, doubt.voltage_mismatch, doubt.without_voltage, doubt.mounting),
            *(*doubt.currents, *doubt.temperatures),
            *(doubt.per_ampere, doubts.PER_KELVIN, doubts.UNMEASURED),
        ),
    }
