"""The FMUs of the detectors."""
