"""The Python back end: any block, run in the host's process."""
