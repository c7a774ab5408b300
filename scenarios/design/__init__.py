"""Where to put sensors, and what they can find."""
