"""Whether a campaign's rows meet a requirement."""

import math
from typing import Any

import polars as pl

from hotzone.blocks.core import TIME_TOLERANCE
from hotzone.scenarios.campaigns.intervals import CONFIDENCE, rate_bounds, share_bounds
from hotzone.scenarios.campaigns.schema import Requirement


def judge(
    requirement: Requirement,
    faults: pl.DataFrame,
    runaways: pl.DataFrame,
    false_alarms: int,
    hours: float,
    failed: int,
) -> dict[str, Any]:
    """Nothing is met without evidence, or while runs that might have broken it have failed."""
    limit, confidence = requirement.false_alarms_per_hour, requirement.confidence or CONFIDENCE
    if limit is None:
        is_warning, least = requirement.is_about_runaway, requirement.share
        hits, trials = _warned(requirement, runaways) if is_warning else _hits(requirement, faults)
        value, interval = (hits / trials, share_bounds(hits, trials)) if trials else (None, None)
        sure = share_bounds(hits, trials, 1 - confidence)[0]
        is_likely, is_shown = value is not None and value >= least, sure >= least
        evidence = f"{hits:,} of {trials:,} {'runaways' if is_warning else 'faults'}"
        bound = f"{100 * sure:.3g}% or more"
    else:
        value = false_alarms / hours if hours else None
        interval = rate_bounds(false_alarms, hours) if hours else None
        sure = rate_bounds(false_alarms, hours, 1 - confidence)[1] if hours else math.inf
        is_likely, is_shown = value is not None and value <= limit, sure <= limit
        evidence = f"{false_alarms:,} in {hours:,.4g} healthy hours"
        bound = f"{sure:.3g} an hour or fewer"
    if is_likely and not is_shown:
        evidence += f"; too little evidence: {100 * confidence:g}% confidence shows only {bound}"
    if failed:
        evidence += f", and {failed:,} of the runs failed"
    return {
        "requirement": _in_words(requirement),
        "met": is_likely and (is_shown or not requirement.confidence) and not failed,
        "shown": is_likely and is_shown and not failed,
        "value": value,
        "interval": interval,
        "evidence": evidence,
    }


def _hits(requirement: Requirement, faults: pl.DataFrame) -> tuple[int, int]:
    if requirement.min_power_W is not None:
        faults = faults.filter(pl.col("power_W") >= requirement.min_power_W)
    hit = pl.col("delay_s").is_not_null() if requirement.isolated is None else pl.col("isolated")
    if requirement.within_s is not None:
        hit &= pl.col("delay_s") <= requirement.within_s + TIME_TOLERANCE
    return len(faults.filter(hit)), len(faults)


def _warned(requirement: Requirement, runaways: pl.DataFrame) -> tuple[int, int]:
    times, least = runaways["warning_s"], (requirement.warning_s or 0.0) - TIME_TOLERANCE
    return int(((times > 0) & (times >= least)).sum()), len(times)


def _in_words(requirement: Requirement) -> str:
    if requirement.false_alarms_per_hour is not None:
        text = f"at most {requirement.false_alarms_per_hour:g} false alarms an hour"
    elif requirement.is_about_runaway:
        ahead = f"at least {requirement.warning_s:g} s " if requirement.warning_s else ""
        text = f"an alarm {ahead}before {100 * requirement.share:g}% of runaways"
    else:
        verb = "found" if requirement.isolated is None else "isolated"
        text = f"{100 * requirement.share:g}% of faults"
        if requirement.min_power_W is not None:
            text += f" of {requirement.min_power_W:g} W or more"
        text += f" {verb}"
        if requirement.within_s is not None:
            text += f" within {requirement.within_s:g} s"
    if requirement.confidence is not None:
        text += f", with {100 * requirement.confidence:g}% confidence"
    return f"{requirement.name}: {text}" if requirement.name else text
