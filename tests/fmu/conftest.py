from functools import cache

import pytest
from fmu_cases import FLAVOURS, NATIVE_BLOCKS

from hotzone.fmu.export import export_block


@pytest.fixture(params=FLAVOURS)
def flavour(request):
    """(back end, FMI version)"""
    return request.param


@pytest.fixture(scope="session")
def exported(tmp_path_factory):
    """exported("cell", ("native", 2)) is the path of that case's FMU."""

    @cache
    def export(name, flavour):
        path = tmp_path_factory.mktemp("fmu") / f"{name}.fmu"
        export_block(NATIVE_BLOCKS[name](), path, backend=flavour[0], fmi=flavour[1], cross=False)
        return path

    return export
