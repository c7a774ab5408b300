"""The FMUs of loads, faults and the protection."""
