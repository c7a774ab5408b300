"""Scenario files, the runner and results; logs, fitting, export and campaigns."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.engine.simulation import Simulation
from hotzone.scenarios.runs.result import Result
from hotzone.scenarios.runs.running import run
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario

if TYPE_CHECKING:
    from hotzone.scenarios.campaigns import Campaign, CampaignResult, load_campaign, run_campaign
    from hotzone.scenarios.design.placing import place
    from hotzone.scenarios.design.sensitivity.mapping import detectability
    from hotzone.scenarios.exchange import export
    from hotzone.scenarios.measured.diagnosis import diagnose
    from hotzone.scenarios.measured.fitting import Fit, fit
    from hotzone.scenarios.measured.live import Watch
    from hotzone.scenarios.measured.reading import inspect
    from hotzone.scenarios.study import run_study

# These bring in heavy libraries, so they are imported on first use.
_ON_DEMAND = {
    "Campaign": "campaigns",
    "CampaignResult": "campaigns",
    "load_campaign": "campaigns",
    "run_campaign": "campaigns",
    "diagnose": "measured.diagnosis",
    "export": "exchange",
    "Fit": "measured.fitting",
    "fit": "measured.fitting",
    "Watch": "measured.live",
    "inspect": "measured.reading",
    "place": "design.placing",
    "detectability": "design.sensitivity.mapping",
    "run_study": "study",
}

__all__ = [
    "Campaign",
    "CampaignResult",
    "Diagram",
    "Fit",
    "Result",
    "Scenario",
    "Simulation",
    "Watch",
    "detectability",
    "diagnose",
    "export",
    "fit",
    "inspect",
    "load",
    "load_campaign",
    "place",
    "run",
    "run_campaign",
    "run_study",
]


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_ON_DEMAND[name]}"), name)
