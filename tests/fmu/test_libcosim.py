"""Each native FMU, alone in libcosim."""

import numpy as np
import pytest
from c_host import DRIVES
from cosim_host import run_fmu
from fmu_cases import NATIVE_BLOCKS, needs_compiler


@needs_compiler
@pytest.mark.parametrize("name", DRIVES)
def test_libcosim_gets_what_the_block_gives(name, exported):
    driven, value, read = DRIVES[name]
    inputs = {driven: value} if driven else {}
    expected = NATIVE_BLOCKS[name]().span(np.arange(46) * 0.1, 0.1, **inputs)[read][1:]
    for _ in range(2):
        found = run_fmu(exported(name, ("native", 2)), 45, read, 0.1, inputs)
        is_given = ~np.isnan(expected)
        np.testing.assert_allclose(found[is_given], expected[is_given], 0, 1e-9)
