"""The Python back end: any block, run by pythonfmu's library in the host's process."""
