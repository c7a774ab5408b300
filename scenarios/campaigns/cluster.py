"""Spreading a campaign's runs over the workers of a dask.distributed cluster."""

import logging
import sys
import tempfile
import types
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster

from hotzone.blocks.checks import InputError
from hotzone.scenarios.campaigns.backlog import Backlog
from hotzone.scenarios.campaigns.definition import block_modules
from hotzone.scenarios.campaigns.plan import Campaign, planned_runs
from hotzone.scenarios.campaigns.remote import Job, make_part
from hotzone.scenarios.campaigns.rows import to_frame
from hotzone.scenarios.campaigns.work import Part

_CONNECT_SECONDS, _WORKER_SECONDS, _RETURN_SECONDS = 10, 120, 30
_RESUME = "Finished runs are stored: the same command resumes."
_LOOPBACK = "127.0.0.1"
_QUIET_AND_LEAN = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.low-level-log-length": 0,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.allowed-failures": 1,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.nanny.pre-spawn-environ.POLARS_MAX_THREADS": 1,
    # The default hands memory back after every run, which takes longer than the run.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**27,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}


def parts_from_cluster(
    campaign: Campaign, backlog: Backlog, workers: int, scheduler: str | None
) -> Iterator[Part]:
    """Parts as they finish. Only a few are under way, so memory does not grow with the campaign."""
    with _local_client(workers) if scheduler is None else _remote_client(scheduler) as client:
        if scheduler is not None:
            for path in block_modules(campaign).values():
                client.upload_file(path)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # A task, unlike scattered data, comes back if every worker that held it dies.
            job = client.submit(_unchanged, Job.of(campaign), pure=False)
        stretches: dict[Any, range] = {}
        finished: SimpleQueue[Any] = SimpleQueue()

        def fetch(future: Any) -> None:
            """In dask's thread: it waits for ever if the last worker dies with the result."""
            try:
                finished.put((future, future.result()))
            except Exception as error:
                finished.put((future, error))

        def submit(runs: range) -> None:
            future = client.submit(make_part, job, runs, pure=False)
            stretches[future] = runs
            future.add_done_callback(fetch)

        # Our own workers are restarted, which takes long on a busy machine.
        patience = _WORKER_SECONDS if scheduler is None else _RETURN_SECONDS
        # A worker that dies takes the runs in its queue with it, so a suspect is tried again alone.
        suspects: list[range] = []
        while backlog or stretches or suspects:
            places = 2 * max(_threads(client), 1)
            while backlog and len(stretches) < places:
                submit(backlog.take(places))
            if alone := not stretches:
                submit(suspects.pop())
            future, outcome = _next_finished(finished, client, patience)
            runs = stretches.pop(future)
            if isinstance(outcome, Part):
                backlog.learn(outcome)
                yield outcome
            elif not isinstance(outcome, KilledWorker) or outcome.task != future.key:
                raise outcome if isinstance(outcome, InputError) else _failed(outcome)
            elif len(runs) > 1:
                submit(runs[: len(runs) // 2])
                submit(runs[len(runs) // 2 :])
            elif alone:
                yield _crashed(campaign, runs)
            else:
                suspects.append(runs)


def _next_finished(finished: "SimpleQueue[Any]", client: Any, patience: int) -> Any:
    idle = 0
    while idle < patience:
        with suppress(Empty):
            return finished.get(timeout=1)
        idle = 0 if _threads(client) else idle + 1
        if idle == patience // 3:
            logging.getLogger("hotzone").warning("The cluster has no worker left: waiting for one.")
    raise InputError(f"the cluster has had no worker for {patience} s. {_RESUME}")


def _threads(client: Any) -> int:
    try:
        return sum(client.nthreads().values())
    except Exception as error:
        raise _failed(error) from None


def _failed(error: Exception) -> InputError:
    return InputError(f"the cluster failed ({type(error).__name__}: {error}). {_RESUME}")


def _unchanged(job: Job) -> Job:
    return job


def _crashed(campaign: Campaign, runs: range) -> Part:
    crash = {"error": "the run ended its worker's process each time that it was tried"}
    return Part(runs, to_frame(campaign, planned_runs(campaign, runs), [crash]), 0.0)


@contextmanager
def _local_client(workers: int) -> Iterator[Any]:
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_QUIET_AND_LEAN))
        stack.enter_context(_script_hidden())
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=_LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            memory_limit=None,
            silence_logs=logging.CRITICAL,
            local_directory=stack.enter_context(
                tempfile.TemporaryDirectory(prefix="hotzone-", ignore_cleanup_errors=True)
            ),
        )
        stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


@contextmanager
def _remote_client(address: str) -> Iterator[Any]:
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, AssertionError):
        raise InputError(
            f"{address}: no dask scheduler answers: expected an address like tcp://127.0.0.1:8786"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"{address}: no worker joined in {_WORKER_SECONDS} s") from None
        yield client


@contextmanager
def _script_hidden() -> Iterator[None]:
    """A new process would run the user's script again, and with it the campaign."""
    script = sys.modules["__main__"]
    stand_in = types.ModuleType("__main__")
    vars(stand_in).update(
        {k: v for k, v in vars(script).items() if k not in ("__file__", "__spec__")}
    )
    sys.modules["__main__"] = stand_in
    try:
        yield
    finally:
        sys.modules["__main__"] = script
