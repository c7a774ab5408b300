"""A campaign as it travels to a worker, with the files that it reads."""

import atexit
import shutil
import tempfile
import threading
import uuid
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from hotzone.blocks.checks import require
from hotzone.scenarios.campaigns.definition import as_data, from_data
from hotzone.scenarios.campaigns.inputs import contents, files_in, with_files
from hotzone.scenarios.campaigns.plan import Campaign
from hotzone.scenarios.campaigns.work import Part, Workshop
from hotzone.scenarios.formats.versions import version

_this_thread = threading.local()


@dataclass(frozen=True)
class Job:
    token: str
    version: str
    source: str
    data: dict[str, Any]
    files: dict[str, bytes]

    @classmethod
    def of(cls, campaign: Campaign) -> "Job":
        data = as_data(campaign)
        return cls(
            uuid.uuid4().hex, version(), campaign.base.source, data, contents(files_in(data))
        )


class _Unpacked:
    """A job whose files are in a folder of the worker's own."""

    def __init__(self, job: Job) -> None:
        require(
            job.version == version(),
            f"a worker has hotzone {version()}, and this is {job.version}: install the same one",
        )
        self.token, self.copies = job.token, dict[str, str]()
        self.folder = Path(tempfile.mkdtemp(prefix="hotzone-")).resolve() if job.files else None
        if self.folder:
            atexit.register(self.remove)
            for number, (path, content) in enumerate(job.files.items()):
                copy = self.folder / str(number) / path.replace("\\", "/").rpartition("/")[2]
                copy.parent.mkdir()
                copy.write_bytes(content)
                self.copies[path] = str(copy)
        data = with_files(job.data, lambda path: self.copies.get(path, path))
        self.workshop = Workshop(from_data(data, job.source))

    def remove(self) -> None:
        if self.folder:
            shutil.rmtree(self.folder, ignore_errors=True)


def make_part(job: Job, runs: range) -> Part:
    """What a worker does. Its rows name the user's files, not the copies."""
    unpacked: _Unpacked | None = getattr(_this_thread, "unpacked", None)
    if unpacked is None or unpacked.token != job.token:
        if unpacked is not None:
            unpacked.remove()
        unpacked = _this_thread.unpacked = _Unpacked(job)
    part = unpacked.workshop.make(runs)
    if not unpacked.copies:
        return part
    originals = pl.col(pl.String).str.replace_many([*unpacked.copies.values()], [*unpacked.copies])
    return replace(part, rows=part.rows.with_columns(originals))
