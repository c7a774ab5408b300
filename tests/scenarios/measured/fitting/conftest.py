import pytest


@pytest.fixture
def zone_filters_only(monkeypatch):
    """Leave out the likelihood detector's calibration, which takes most of a fit's time."""
    monkeypatch.delattr("hotzone.scenarios.runs.detectors.likelihood.calibrated")
