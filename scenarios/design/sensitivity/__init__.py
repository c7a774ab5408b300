"""What a scenario's detector can find, and where its sensors should go to find more."""
