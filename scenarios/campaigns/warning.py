"""How long before runaway the alarm came, over the runs of a campaign that ran away."""

from collections.abc import Iterable
from typing import Any

import polars as pl

from hotzone.scenarios.campaigns.intervals import median_ranks, share_bounds


def ran_away(rows: pl.LazyFrame, keys: Iterable[str]) -> pl.DataFrame:
    """The keys and `warning_s` of those runs. An alarm that is late or missing gives 0 s."""
    if "runaway_s" not in rows.collect_schema():  # stored before there was self-heating
        return pl.DataFrame(schema={"warning_s": pl.Float64})
    warning = pl.col("warning_s").fill_null(0.0).clip(lower_bound=0.0)
    return rows.filter(pl.col("runaway_s").is_not_null()).select(*keys, warning).collect()


def warning_figures(runs: pl.DataFrame) -> dict[str, Any]:
    times = runs["warning_s"].sort()
    warned, ranks = int((times > 0).sum()), median_ranks(len(times))
    return {
        "runs": len(times),
        "warned": warned,
        "interval": share_bounds(warned, len(times)),
        "median_warning_s": times.median(),
        "median_warning_interval_s": [times[rank] for rank in ranks] if ranks else None,
        "shortest_warning_s": times.min(),
    }
