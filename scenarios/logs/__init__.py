"""Reading measured logs and load profiles as people really save them."""

from hotzone.scenarios.logs.inspecting import inspect
from hotzone.scenarios.logs.series import LoadFile, read_load, read_series

__all__ = ["LoadFile", "inspect", "read_load", "read_series"]
