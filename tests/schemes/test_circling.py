"""A state that can keep out of harm's way for ever, although every step blurs its safe set."""

import numpy as np
import pytest

import vexgame as vg


@pytest.mark.slow
def test_a_car_that_can_circle_in_a_room_stays_safe():
    """It turns on a radius of 1 in a room of radius 1.5, so V is -0.5 on that circle."""

    def danger(x):
        return np.hypot(x[0], x[1]) - 1.5

    car = vg.Game(
        horizon=20,
        drift=lambda x, u: [np.cos(x[2]), np.sin(x[2]), u[0]],
        terminal=danger,
        uninformed_stop=danger,
        u=vg.Box([(-1, 1)]),
    )
    poses = vg.Grid([(-2, 2), (-2, 2), (-np.pi, np.pi)], 24, [None, None, "periodic"])
    assert -0.5 <= vg.solve(car, poses, keep=[0]).value(0, [1, 0, np.pi / 2]) < -0.05
