from importlib import import_module
from pathlib import Path


def test_every_released_name_is_still_public():
    for line in (Path(__file__).parent / "public_names.txt").read_text().split():
        package, _, name = line.rpartition(".")
        assert name in import_module(package).__all__
        assert getattr(import_module(package), name) is not None
