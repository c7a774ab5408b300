"""A pack cut into one block for each cell, for a host to couple again."""
