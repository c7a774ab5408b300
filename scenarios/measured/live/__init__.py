"""Watching a test while it runs."""

from hotzone.scenarios.measured.live.watch import Watch

__all__ = ["Watch"]
