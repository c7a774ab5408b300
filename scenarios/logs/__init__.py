"""Reading measured logs and current profiles as people really save them."""

from hotzone.scenarios.logs.log import Log, read_log
from hotzone.scenarios.logs.series import read_current_profile, read_series

__all__ = ["Log", "read_current_profile", "read_log", "read_series"]
