"""Sweeps and Monte Carlo draws over a scenario's keys."""

from hotzone.scenarios.campaigns.driver import CampaignResult, run_campaign
from hotzone.scenarios.campaigns.plan import Campaign, load_campaign

__all__ = ["Campaign", "CampaignResult", "load_campaign", "run_campaign"]
