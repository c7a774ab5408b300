"""The weakest fault that a detector finds at each place, and the sensors that lower it."""
