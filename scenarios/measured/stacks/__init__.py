"""The thermal side of a module's log: its cells as one common cell in a stack."""
