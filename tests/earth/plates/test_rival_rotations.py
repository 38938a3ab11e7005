import numpy as np
import pytest
from plate_models import rigid_velocity_cm_yr, write_model

import gadopt_tala as tala


def add_rivals(folder, plate):
    for name, angle in (("global", 5), ("regional", 9)):
        (folder / f"{name}{plate}.rot").write_text(f"{plate} 0 90 0 0 0 !\n{plate} 50 10 20 {10 * angle} 0 !\n")
    return folder


def test_a_disagreement_on_a_plate_that_no_topology_uses_only_gets_a_note(tmp_path):
    with pytest.warns(UserWarning, match="both rotate plate 8765"):
        plates = tala.PlateVelocity(add_rivals(write_model(tmp_path), 8765), start_age_ma=20, speed_factor=1)
    np.testing.assert_allclose(plates.velocity_cm_yr(np.eye(3), 20), rigid_velocity_cm_yr(np.eye(3)), atol=1e-6)


def test_a_disagreement_further_up_a_plates_circuit_is_refused(tmp_path):
    """Plate 1 lies north of 5°N, which is (1 − sin 5°)/2 of the surface, and is fixed to plate 7."""
    folder = add_rivals(add_rivals(write_model(tmp_path, numbers=(1, 2)), 7), 6)
    (folder / "rotations.rot").write_text("1 0 90 0 0 7 !\n1 50 90 0 0 7 !\n2 0 90 0 0 0 !\n2 50 90 0 0 0 !\n")
    with pytest.raises(tala.InputError, match=r"both rotate plate 7 .* 45\.\d% of the surface"):
        tala.PlateVelocity(folder, start_age_ma=20)
