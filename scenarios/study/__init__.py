"""The published cases, run beside the published figures."""

from hotzone.scenarios.study.running import Study, run_study

__all__ = ["Study", "run_study"]
