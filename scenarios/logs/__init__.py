"""Reading measured logs and current profiles as people really save them."""

from hotzone.scenarios.logs.inspecting import inspect
from hotzone.scenarios.logs.series import read_current_profile, read_series

__all__ = ["inspect", "read_current_profile", "read_series"]
