"""One cell: its geometry, parameters, and thermal and electrical blocks."""
