"""What OpenModelica needs beside the FMUs: a model that wires them, and its scripts."""
