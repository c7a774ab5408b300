"""What a campaign's rows say: detection, confusion and false alarms, with intervals."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from hotzone.scenarios.campaigns.intervals import (
    CONFIDENCE,
    median_ranks,
    rate_bounds,
    share_bounds,
)
from hotzone.scenarios.campaigns.plan import Campaign, most_faults
from hotzone.scenarios.campaigns.requirements import judge
from hotzone.scenarios.campaigns.rows import FAULT_COLUMNS, key_types
from hotzone.scenarios.campaigns.warning import ran_away, warning_figures
from hotzone.scenarios.formats.versions import version

FORMAT = 1
_MOST_PLACES, _MOST_VALUES, _BINS, _PLACE_BINS = 100, 24, 6, (4, 6)
_MOST_MESSAGES, _CURVE_POINTS = 10, 100


def summarise(campaign: Campaign, rows: pl.LazyFrame) -> dict[str, Any]:
    failed, false_alarms, healthy_s = (
        rows.select(
            pl.col("error").count(), pl.col("false_alarms").sum(), pl.col("healthy_s").sum()
        )
        .collect()
        .row(0)
    )
    faults, hours = _faults(campaign, rows), healthy_s / 3600
    outcomes = faults.select("delay_s", "isolated", "power_W").collect()
    places, power = _places(faults), _binned(outcomes["power_W"])
    by_key = {}
    for key in key_types(campaign):
        values = faults.select(key).collect().to_series()
        if values.dtype.is_numeric() or values.n_unique() <= _MOST_PLACES:
            by_key[key] = _grouped(outcomes, _binned(values.alias("value")))
    runaways = ran_away(rows, key_types(campaign))
    requirements = [
        judge(each, outcomes, runaways, false_alarms, hours, failed)
        for each in campaign.requirements
    ]
    return {
        "format": FORMAT,
        "version": version(),
        "name": campaign.name,
        "runs": campaign.runs,
        "failed": failed,
        "passed": all(each["met"] for each in requirements),
        "requirements": requirements,
        "confidence": CONFIDENCE,
        "detection": _detection(outcomes),
        "false_alarms": {
            "count": false_alarms,
            "healthy_hours": hours,
            "per_hour": false_alarms / hours if hours else None,
            "interval_per_hour": rate_bounds(false_alarms, hours) if hours else None,
        },
        "runaway": _runaway(runaways),
        "by_power": _grouped(outcomes, power),
        "by_place": _grouped(outcomes, places),
        "by_place_and_power": _grouped(outcomes, places.hstack(power)),
        "by_cell": _grouped(outcomes, faults.select("cell").collect()),
        "by_key": by_key,
        "confusion": _confusion(faults),
        "found_within": _found_within(outcomes),
        "errors": _commonest(rows, "error"),
        "warnings": _commonest(rows, "warnings"),
    }


def _faults(campaign: Campaign, rows: pl.LazyFrame) -> pl.LazyFrame:
    """A row for each fault of each run that did not fail."""
    keys = key_types(campaign)
    each = [
        rows.select(*keys, **{key: f"fault_{number}_{key}" for key in FAULT_COLUMNS})
        for number in range(1, most_faults(campaign) + 1)
    ]
    none = pl.LazyFrame(schema=keys | FAULT_COLUMNS)
    return pl.concat([none, *each]).filter(pl.col("detected").is_not_null())


def _detection(outcomes: pl.DataFrame) -> dict[str, Any]:
    """Delays are those of the faults that were found."""
    count, delays = len(outcomes), outcomes["delay_s"].drop_nulls().sort()
    found, isolated, ranks = len(delays), int(outcomes["isolated"].sum()), median_ranks(len(delays))
    return {
        "faults": count,
        "detected": found,
        "probability": found / count if count else None,
        "interval": share_bounds(found, count),
        "isolated": isolated,
        "isolated_interval": share_bounds(isolated, count),
        "median_delay_s": delays.median(),
        "median_delay_interval_s": [delays[rank] for rank in ranks] if ranks else None,
        "longest_delay_s": delays.max(),
    }


def _runaway(runs: pl.DataFrame) -> dict[str, Any] | None:
    if runs.is_empty():
        return None
    by_key = {
        values.name: _grouped(runs, _binned(values.alias("value")), warning_figures)
        for values in runs.drop("warning_s")
        if values.dtype.is_numeric() or values.n_unique() <= _MOST_PLACES
    }
    return warning_figures(runs) | {"by_key": by_key}


def _grouped(
    outcomes: pl.DataFrame,
    labels: pl.DataFrame,
    figures: Callable[[pl.DataFrame], dict[str, Any]] = _detection,
) -> list[dict[str, Any]]:
    table = outcomes.drop(labels.columns, strict=False).hstack(labels)
    groups = labels.unique().sort(labels.columns, nulls_last=True)
    members = table.partition_by(labels.columns, as_dict=True, include_key=False)
    return [
        dict(zip(labels.columns, group, strict=True)) | figures(members[group])
        for group in groups.iter_rows()
    ]


def _binned(values: pl.Series) -> pl.DataFrame:
    """Few values stand for themselves. Many fall in ranges of about equal count, up to `…_to`."""
    name = values.name
    if not values.dtype.is_numeric() or values.n_unique() <= _MOST_VALUES:
        return values.to_frame()
    numbers = values.cast(pl.Float64).to_numpy()
    edges = np.unique(np.nanquantile(numbers, np.linspace(0, 1, _BINS + 1), method="nearest"))
    bins = np.clip(np.searchsorted(edges, numbers, side="right") - 1, 0, len(edges) - 2)
    bounds = {name: edges[bins], f"{name}_to": edges[bins + 1]}
    return pl.DataFrame(bounds).select(pl.when(values.is_not_null()).then(pl.all()))


def _places(faults: pl.LazyFrame) -> pl.DataFrame:
    """Few places stand for themselves. Many fall in tiles, named by their centres."""
    places = faults.select("x_mm", "y_mm").collect()
    if not len(places) or places.n_unique() <= _MOST_PLACES:
        return places
    centres = []
    for name, count in zip(places.columns, _PLACE_BINS, strict=True):
        column = pl.col(name)
        width = ((column.max() - column.min()) / count).clip(lower_bound=1e-9)
        tile = ((column - column.min()) / width).floor().clip(upper_bound=count - 1)
        centres.append((column.min() + (tile + 0.5) * width).round(1).alias(name))
    return places.select(centres)


def _confusion(faults: pl.LazyFrame) -> list[dict[str, Any]]:
    """How often a fault in a zone was first put in each zone, and in the right cell or not."""
    right_cell = (pl.col("cell") == pl.col("alarm_cell")).alias("right_cell")
    counts = faults.group_by("zone", "detected", "alarm_zone", right_cell).len("faults")
    return counts.collect().sort("zone", "detected", "right_cell", "alarm_zone").to_dicts()


def _found_within(outcomes: pl.DataFrame) -> list[dict[str, float]]:
    """Points of the share of all faults that is found within each delay."""
    delays = outcomes["delay_s"].drop_nulls().sort().to_numpy()
    if not len(delays):
        return []
    picks = np.unique(delays[np.linspace(0, len(delays) - 1, _CURVE_POINTS).round().astype(int)])
    shares = np.searchsorted(delays, picks, side="right") / len(outcomes)
    return [
        {"delay_s": d, "share": s} for d, s in zip(picks.tolist(), shares.tolist(), strict=True)
    ]


def _commonest(rows: pl.LazyFrame, column: str) -> list[dict[str, Any]]:
    counted = (
        rows.filter(pl.col(column).is_not_null())
        .group_by(pl.col(column).alias("message"))
        .agg(runs=pl.len(), first_run=pl.col("run").min())
    )
    ordered = counted.sort(["runs", "first_run"], descending=[True, False])
    return ordered.head(_MOST_MESSAGES).collect().to_dicts()
