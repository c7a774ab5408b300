"""What a scenario's detector can find, and where its sensors should go to find more."""

from hotzone.scenarios.design.sensitivity.mapping import Detectability, detectability

__all__ = ["Detectability", "detectability"]
