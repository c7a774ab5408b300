"""Any FMI 2 or 3 co-simulation FMU as a block, through FMPy."""
