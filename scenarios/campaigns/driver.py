"""Running a campaign from start, or from where it stopped, to its summary and report."""

import os
import time
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from hotzone.blocks.checks import require
from hotzone.scenarios.campaigns.backlog import Backlog
from hotzone.scenarios.campaigns.plan import Campaign, load_campaign, runs_foreign_code
from hotzone.scenarios.campaigns.store import Store
from hotzone.scenarios.campaigns.summary import summarise
from hotzone.scenarios.campaigns.verdict import message_lines, verdict
from hotzone.scenarios.campaigns.work import Part, Workshop
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.report.reported import Reported

if TYPE_CHECKING:
    from hotzone.scenarios.report.page import Page

MAX_WORKERS = 1024
_MESSAGES = 3
_TRIAL_SECONDS, _WORTH_A_CLUSTER_SECONDS = 0.3, 8.0


@dataclass(frozen=True, repr=False)
class CampaignResult(Reported):
    campaign: Campaign
    summary: dict[str, Any]
    """What summary.json holds."""
    folder: Path

    def __repr__(self) -> str:
        return f"<CampaignResult in {self.folder}: {self.summary['runs']} runs>"

    def to_frame(self) -> pl.DataFrame:
        """results.parquet as a Polars data frame."""
        return pl.read_parquet(self.folder / "results.parquet", glob=False)

    def _lines(self) -> list[str]:
        headline, *details = verdict(self.summary)
        details += [
            f"{'Met' if each['met'] else 'NOT MET'}: {each['requirement']} ({each['evidence']})."
            for each in self.summary["requirements"]
        ]
        return [
            f"{self.campaign.name}: {headline}",
            *(f"  {line}" for line in details),
            *message_lines("Error", self.summary["errors"][:_MESSAGES]),
            *message_lines("Warning", self.summary["warnings"][:_MESSAGES]),
        ]

    def _warnings(self) -> list[str]:
        return []  # they are counted, and stand in the lines

    def _page(self) -> "Page":
        from hotzone.scenarios.campaigns.report import campaign_page

        return campaign_page(self.campaign, self.summary)


@one_thread()
def run_campaign(
    campaign: Campaign | str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> CampaignResult:
    """Run what `out` does not hold yet, and write results.parquet, summary.json and report.html.

    `workers` bounds the local processes (default: one for each core). `scheduler` is the address
    of a dask cluster to use instead.
    """
    require(
        workers is None or scheduler is None, "give a number of workers or a scheduler, not both"
    )
    require(workers is None or 1 <= workers <= MAX_WORKERS, f"workers must be 1 to {MAX_WORKERS}")
    if not isinstance(campaign, Campaign):
        campaign = load_campaign(campaign)
    store = Store(Path(out), campaign)
    with store.opened():
        backlog = Backlog(store.missing())
        done = campaign.runs - len(backlog)
        with closing(_parts(campaign, backlog, workers or _cores(), scheduler)) as parts:
            for part in parts:
                store.add(part)
                done += len(part.runs)
                if progress is not None:
                    progress(done / campaign.runs)
        store.merge()
        summary = summarise(campaign, pl.scan_parquet(store.results, glob=False))
        result = CampaignResult(campaign, summary, store.folder)
        result.write(store.folder)
    return result


def _parts(
    campaign: Campaign, backlog: Backlog, workers: int, scheduler: str | None
) -> Generator[Part, None, None]:
    """Work starts in this process, and moves to local workers if enough is left for them.

    Users' blocks and FMUs run only on workers, since they can crash the process that runs them.
    """
    if scheduler is None and not runs_foreign_code(campaign):
        workshop, started, made = Workshop(campaign), time.perf_counter(), 0
        while backlog:
            # The first run pays for imports and design work, so it says little about the pace.
            tried = time.perf_counter() - started
            pace_known = tried > (_TRIAL_SECONDS if made > 2 else _WORTH_A_CLUSTER_SECONDS / 2)
            much_left = len(backlog) > 1 and backlog.seconds_left > _WORTH_A_CLUSTER_SECONDS
            if workers > 1 and pace_known and much_left:
                break
            part = workshop.make(backlog.take())
            backlog.learn(part)
            made += 1
            yield part
    if backlog:
        from hotzone.scenarios.campaigns.cluster import parts_from_cluster

        yield from parts_from_cluster(campaign, backlog, min(workers, len(backlog)), scheduler)


def _cores() -> int:
    from dask.system import cpu_count  # it knows of containers' limits

    return int(cpu_count())
