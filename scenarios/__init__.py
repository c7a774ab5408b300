"""Scenario files, the runner and results."""

from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.engine.simulation import Simulation
from hotzone.scenarios.loading import load
from hotzone.scenarios.result import Result
from hotzone.scenarios.running import run
from hotzone.scenarios.schema.scenario import Scenario

__all__ = ["Diagram", "Result", "Scenario", "Simulation", "load", "run"]
