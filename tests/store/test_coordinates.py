"""A node is selected by the number that it prints as."""

from decimal import Decimal

import numpy as np
import pytest
import xarray
import zarr

import vexgame as vg
from helpers import close, identical

STILL = vg.Game(horizon=3, terminal=[lambda x: x[0], 0])


@pytest.mark.parametrize(
    ("lower", "cell"), [("-1", "0.1"), ("-0.7", "0.07"), ("1000.1", "0.001"), ("-3e-7", "1e-8")]
)
def test_a_grids_nodes_are_the_decimals_that_they_stand_for(lower, cell):
    exact = [float(Decimal(lower) + k * Decimal(cell)) for k in range(38)]
    identical(vg.Grid([(exact[0], exact[-1])], 37).axes[0], exact)


def test_selecting_in_memory_and_from_a_store(tmp_path):
    grid = vg.Grid([(-1, 1)], 20)
    solution = vg.solve(STILL, grid, beliefs=10, steps=10, store=tmp_path)
    values = solution.to_xarray()["values"].swap_dims(belief="p0")
    close(values.sel(t=0.3, x0=0.3, p0=0.3), 0.09, 1e-14)
    assert values.sel(t=solution.t, x0=solution.x[:, 0]).sel(x0=grid.axes[0]).shape == (11, 21, 11)
    stored = xarray.open_zarr(tmp_path).sel(t=0.3)
    assert np.count_nonzero(stored["x"].values == 0.3) == 1


def test_a_store_whose_coordinates_have_their_rounding_opens(tmp_path):
    solution = vg.solve(STILL, vg.Grid([(-1, 1)], 20), beliefs=2, steps=10)
    solution.save(tmp_path)
    times = 3 * (np.arange(11) / 10)
    zarr.open_array(tmp_path / "t")[:] = times
    zarr.open_array(tmp_path / "x")[:, 0] = -1 + 2 * np.arange(21) / 20
    assert times[1] != 0.3
    identical(vg.load(tmp_path).t, solution.t)
