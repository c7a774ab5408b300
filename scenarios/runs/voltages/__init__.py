"""The voltage detector in a run, and what its findings mean, in a run or a log."""
