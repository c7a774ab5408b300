"""Whether a campaign's rows meet a requirement."""

from typing import Any

import polars as pl

from hotzone.blocks.core import TIME_TOLERANCE
from hotzone.scenarios.campaigns.intervals import rate_bounds, share_bounds
from hotzone.scenarios.campaigns.schema import Requirement


def judge(
    requirement: Requirement, faults: pl.DataFrame, false_alarms: int, hours: float, failed: int
) -> dict[str, Any]:
    """Nothing is met without evidence, or while runs that might have broken it have failed."""
    limit, confidence = requirement.false_alarms_per_hour, requirement.confidence
    if limit is None:
        hits, trials = _hits(requirement, faults)
        value, interval = (hits / trials, share_bounds(hits, trials)) if trials else (None, None)
        sure = share_bounds(hits, trials, 1 - confidence)[0] if confidence else value
        met = value is not None and (sure or 0.0) >= (
            requirement.found or requirement.isolated or 0
        )
        evidence = f"{hits:,} of {trials:,} faults"
    else:
        value = sure = false_alarms / hours if hours else None
        interval = rate_bounds(false_alarms, hours) if hours else None
        if confidence and hours:
            sure = rate_bounds(false_alarms, hours, 1 - confidence)[1]
        met = sure is not None and sure <= limit
        evidence = f"{false_alarms:,} in {hours:,.4g} healthy hours"
    if failed:
        evidence += f", and {failed:,} of the runs failed"
    return {
        "requirement": _in_words(requirement),
        "met": met and not failed,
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


def _in_words(requirement: Requirement) -> str:
    if requirement.false_alarms_per_hour is not None:
        text = f"at most {requirement.false_alarms_per_hour:g} false alarms an hour"
    else:
        verb = "found" if requirement.isolated is None else "isolated"
        text = f"{100 * getattr(requirement, verb):g}% of faults"
        if requirement.min_power_W is not None:
            text += f" of {requirement.min_power_W:g} W or more"
        text += f" {verb}"
        if requirement.within_s is not None:
            text += f" within {requirement.within_s:g} s"
    if requirement.confidence is not None:
        text += f", with {100 * requirement.confidence:g}% confidence"
    return f"{requirement.name}: {text}" if requirement.name else text
