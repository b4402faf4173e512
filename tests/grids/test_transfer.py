import numpy as np
import pytest

from ergomfg import coordinates
from ergomfg.grids.grid import Grid
from ergomfg.grids.transfer import resample, restrict


@pytest.mark.parametrize(("old", "new"), [((8, 6), (16, 13)), ((16, 15), (8, 7)), ((9,), (20,))])
def test_transfer_is_exact_on_resolved_waves(old, new):
    def wave(shape):
        return 1 + np.sin(2 * np.pi * sum(coordinates(shape)) + 0.3)

    for transfer in (resample, restrict):
        np.testing.assert_allclose(transfer(wave(old), Grid(new)), wave(new), atol=1e-13)
