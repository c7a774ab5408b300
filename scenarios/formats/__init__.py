"""Files, documents and their versions."""
