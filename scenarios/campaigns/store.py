"""A campaign's folder: what it is of, the parts that are done, and at last all the rows."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import locket
import polars as pl

from hotzone.blocks.checks import InputError, require
from hotzone.scenarios.campaigns.definition import first_difference, identity
from hotzone.scenarios.campaigns.plan import Campaign
from hotzone.scenarios.campaigns.work import Part
from hotzone.scenarios.formats.files import replacing, require_folder, to_json, write_text

FORMAT = 1
_RESULTS = ("results.parquet", "parts", "summary.json", "report.html")


class Store:
    def __init__(self, folder: Path, campaign: Campaign) -> None:
        self.folder, self.campaign = folder, campaign
        self.results, self._parts = folder / "results.parquet", folder / "parts"
        self._manifest = folder / "campaign.json"

    @cached_property
    def _identity(self) -> dict[str, Any]:
        """Kept, since it reads every input file."""
        return identity(self.campaign)

    def require_same_campaign(self) -> None:
        """Refuse a folder that holds the results of anything else."""
        advice = "choose another folder, or delete this one"
        if not self._manifest.exists():
            for name in _RESULTS:
                taken = (self.folder / name).exists()
                require(not taken, f"{self.folder}: holds {name} of something else: {advice}")
            return
        try:
            stored = json.loads(self._manifest.read_text(encoding="utf-8"))
            version, old = stored["format"], stored["campaign"]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{self._manifest}: is not a campaign's record: {advice}") from None
        require(
            version == FORMAT,
            f"{self._manifest}: format is {version!r}, and this version reads format {FORMAT}: "
            "a newer hotzone may be needed",
        )
        key = first_difference(old, json.loads(to_json(self._identity)))
        require(key is None, f"{self.folder}: holds a campaign that differs in {key}: {advice}")

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Claim the folder. The system drops the lock if the process is killed."""
        require_folder(self.folder)
        self.require_same_campaign()
        lock = locket.lock_file(self.folder / ".lock", timeout=0)
        try:
            lock.acquire()
        except locket.LockError:
            raise InputError(f"{self.folder}: a campaign is running there now") from None
        except OSError as error:
            raise InputError(f"{self.folder}: can't be written: {error.strerror}") from None
        try:
            self.require_same_campaign()
            if not self._manifest.exists():
                record = {"format": FORMAT, "campaign": self._identity}
                write_text(self._manifest, to_json(record))
            yield
        finally:
            lock.release()

    def missing(self) -> list[range]:
        """The stretches of runs that have no rows yet."""
        if _holds(self.results, self.campaign.runs):
            return []
        gaps, following = [], 1
        for runs, path in self._stored():
            if runs.start >= following and _holds(path, len(runs)):
                gaps.append(range(following, runs.start))
                following = runs.stop
            else:
                path.unlink()  # cut short by a power failure
        return [gap for gap in [*gaps, range(following, self.campaign.runs + 1)] if gap]

    def add(self, part: Part) -> None:
        with replacing(self._parts / f"{part.runs[0]:08}-{part.runs[-1]:08}.parquet") as temporary:
            part.rows.write_parquet(temporary)

    def merge(self) -> None:
        """Join the parts into results.parquet, without holding them all in memory."""
        if not _holds(self.results, self.campaign.runs):
            scans = [pl.scan_parquet(path, glob=False) for _, path in self._stored()]
            # A later version may add columns to the parts that it resumes with.
            with replacing(self.results) as temporary:
                pl.concat(scans, how="diagonal").sink_parquet(temporary, row_group_size=8192)
        with suppress(OSError):  # the folder stays if it holds anything else
            for path in [
                *(path for _, path in self._stored()),
                *self._parts.glob(".*.parquet.*.tmp"),
            ]:
                path.unlink()
            self._parts.rmdir()

    def _stored(self) -> list[tuple[range, Path]]:
        names = (re.fullmatch(r"(\d+)-(\d+)\.parquet", path.name) for path in self._parts.glob("*"))
        found = [(range(int(n[1]), int(n[2]) + 1), self._parts / n[0]) for n in names if n]
        return sorted(found, key=lambda pair: pair[0].start)


def _holds(path: Path, rows: int) -> bool:
    try:
        return bool(pl.scan_parquet(path, glob=False).select(pl.len()).collect().item() == rows)
    except (OSError, pl.exceptions.PolarsError):
        return False
