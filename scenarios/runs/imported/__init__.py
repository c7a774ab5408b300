"""FMUs in the place of a part of a run."""
