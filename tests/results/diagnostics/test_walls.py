import numpy as np
import pytest

import gadopt_tala as tala


def test_a_sample_at_a_wall_has_the_walls_own_values(finished):
    snapshot = tala.read_snapshot(finished[0])
    places = np.random.default_rng(0).uniform([[-180], [-90]], [[180], [90]], (2, 500))
    for depth_km, kelvin in ((0, 300), (2891, 4200)):
        assert snapshot.sample("temperature", *places, depth_km) == pytest.approx(kelvin, abs=1e-6)
        assert abs(snapshot.sample("velocity_up", *places, depth_km)).max() < 1e-9
        assert snapshot.sample("speed", *places, depth_km).max() > 0.1
