from runs import run


def test_a_mantle_hotter_than_its_core_is_mentioned_once(tmp_path, capsys):
    run(tmp_path / "plain", "time.steps=1")
    assert "well above the CMB's" not in capsys.readouterr().out
    run(tmp_path / "hot", "time.steps=1", "model.cmb_temperature_k=2000")
    assert capsys.readouterr().out.count("well above the CMB's") == 1


def test_an_under_resolved_run_says_so_once(tmp_path, capsys):
    run(tmp_path, "time.steps=7", "mesh.refinement=3", "mesh.layers=4", "output.every_steps=0")
    assert capsys.readouterr().out.count("the local correction that makes advection conserve heat is") == 1


def test_plate_settings_without_plates_are_mentioned(tmp_path, capsys):
    for name, age, count in (("plain", 60, 0), ("idle", 50, 1)):
        run(tmp_path / name, "time.steps=0", "plates.model=none", f"plates.start_age_ma={age}")
        assert capsys.readouterr().out.count("have no effect") == count
