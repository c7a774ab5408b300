"""Running a stretch of a campaign's runs, in the driver or on a worker."""

import time
from dataclasses import dataclass
from typing import Any

import polars as pl

from hotzone.blocks.checks import InputError
from hotzone.scenarios.campaigns.batching import Batcher, Case, batch_size, summaries
from hotzone.scenarios.campaigns.plan import Campaign, Run, planned_runs
from hotzone.scenarios.campaigns.rows import outcome, to_frame
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.runs.running import run
from hotzone.scenarios.setup.loading import load


@dataclass(frozen=True)
class Part:
    """The rows of some consecutive runs."""

    runs: range
    rows: pl.DataFrame
    seconds: float


def failure(error: BaseException) -> dict[str, Any]:
    plain = isinstance(error, InputError)
    return {"error": str(error) if plain else f"{type(error).__name__}: {error}"}


class Workshop:
    """Runs stretches of one campaign. A row never depends on the stretch that it is in."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self._batcher = Batcher(campaign.base)
        self._last_case: tuple[int, Case | None] = (0, None)

    @one_thread()
    def make(self, numbers: range) -> Part:
        started = time.perf_counter()
        runs = planned_runs(self.campaign, numbers)
        rows = to_frame(self.campaign, runs, self.outcomes(runs))
        return Part(numbers, rows, time.perf_counter() - started)

    def outcomes(self, runs: list[Run]) -> list[dict[str, Any]]:
        outcomes: dict[int, dict[str, Any]] = {}
        waiting: list[tuple[Run, Case]] = []

        def finish_waiting() -> None:
            if waiting:
                batch = [(case, planned.seed) for planned, case in waiting]
                for (planned, case), summary in zip(waiting, summaries(batch), strict=True):
                    outcomes[planned.number] = outcome(summary, case.scenario)
                waiting.clear()

        for planned in runs:
            case = self._case(planned)
            if case is None:
                outcomes[planned.number] = self._alone(planned)
                continue
            full = len(waiting) >= batch_size(case.reference)
            if waiting and (full or case.reference is not waiting[0][1].reference):
                finish_waiting()
            waiting.append((planned, case))
        finish_waiting()
        return [outcomes[planned.number] for planned in runs]

    def _case(self, planned: Run) -> Case | None:
        campaign = self.campaign
        if campaign.random or self._last_case[0] != planned.point:
            try:
                scenario = load(campaign.base, planned.values | {"seed": planned.seed})
                case = self._batcher.case(scenario, planned.values)
            except Exception:
                case = None  # the ordinary runner says what is wrong
            self._last_case = (planned.point, case)
        return self._last_case[1]

    def _alone(self, planned: Run) -> dict[str, Any]:
        try:
            scenario = load(self.campaign.base, planned.values | {"seed": planned.seed})
            return outcome(run(scenario).summary, scenario)
        except Exception as error:  # a user's block may raise anything
            return failure(error)
