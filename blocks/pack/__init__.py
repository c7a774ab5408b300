"""A stack of cells in series and parallel, with its faults, sensors and detectors."""
