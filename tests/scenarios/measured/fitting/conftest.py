import pytest


@pytest.fixture
def zone_filters_only(monkeypatch):
    """Leave out the likelihood detector's calibration, which takes most of a fit's time."""
    target = "hotzone.scenarios.measured.calibration.likelihood.calibrated"
    monkeypatch.setattr(target, lambda healthy: {})
