"""The FMUs of cells, packs and sensors."""
