"""Simulation blocks for pouch cells: the plant, sources, sensors, detectors and placement."""

from hotzone.blocks.cell.cell import Cell
from hotzone.blocks.cell.electrical import ElectricalModel
from hotzone.blocks.cell.grid import Grid, Patch, Spread
from hotzone.blocks.cell.parameters import POUCH_10AH, CellParameters, Curve, tab_heat_map
from hotzone.blocks.cell.thermal import ThermalPlant
from hotzone.blocks.checks import InputError
from hotzone.blocks.core import Block, Port
from hotzone.blocks.detectors.decision import AlarmRule, Decision
from hotzone.blocks.detectors.doubt import ModelDoubt
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.likelihood.detector import LikelihoodDetector
from hotzone.blocks.detectors.likelihood.settings import Uncertainty
from hotzone.blocks.detectors.pack.heat import CellSpread
from hotzone.blocks.detectors.pack.likelihood import PackLikelihood
from hotzone.blocks.detectors.pack.zone_filters import PackZoneFilters
from hotzone.blocks.detectors.voltages.detector import VoltageDetector
from hotzone.blocks.detectors.voltages.settings import Groups, VoltageSettings
from hotzone.blocks.detectors.zones.calibration import calibrate_threshold
from hotzone.blocks.detectors.zones.gains import FilterTuning
from hotzone.blocks.detectors.zones.zone_filter import ZoneFilter
from hotzone.blocks.pack.faults import PackFaults
from hotzone.blocks.pack.meters import MeterErrors, Meters
from hotzone.blocks.pack.pack import Pack
from hotzone.blocks.pack.parameters import ColdPlate, PackParameters
from hotzone.blocks.pack.sensors import PackSensors
from hotzone.blocks.placement.placement import Placement, choose_zones, place_sensors
from hotzone.blocks.protection import Protection
from hotzone.blocks.sensors import SensorArray, SensorFault
from hotzone.blocks.sources.faults import Fault, FaultInjector
from hotzone.blocks.sources.profiles import CurrentProfile, Source, urban_cycle
from hotzone.blocks.sources.waveform import Waveform

__all__ = [
    "POUCH_10AH",
    "AlarmRule",
    "Block",
    "Cell",
    "CellParameters",
    "CellSpread",
    "ColdPlate",
    "CurrentProfile",
    "Curve",
    "Decision",
    "ElectricalModel",
    "Fault",
    "FaultInjector",
    "FilterTuning",
    "Grid",
    "Groups",
    "InputError",
    "LikelihoodDetector",
    "MeterErrors",
    "Meters",
    "ModelDoubt",
    "Pack",
    "PackFaults",
    "PackLikelihood",
    "PackParameters",
    "PackSensors",
    "PackZoneFilters",
    "Patch",
    "Placement",
    "Port",
    "Protection",
    "SensorArray",
    "SensorFault",
    "SensorLayout",
    "Source",
    "Spread",
    "ThermalPlant",
    "Uncertainty",
    "VoltageDetector",
    "VoltageSettings",
    "Waveform",
    "ZoneFilter",
    "calibrate_threshold",
    "choose_zones",
    "place_sensors",
    "tab_heat_map",
    "urban_cycle",
]
