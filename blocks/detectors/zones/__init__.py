"""The zone filters."""
