"""The detectors of a pack."""
