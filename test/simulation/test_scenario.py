import pytest

from hev_ems.errors import InputError
from hev_ems.simulation.scenario import RunOptions, load_scenario


@pytest.mark.parametrize("option", ["controller", "switching", "solver"])
def test_a_bad_option_is_not_blamed_on_the_settings(tmp_path, option):
    (tmp_path / "good.yaml").write_text("horizon_s: 100")
    for path in (None, tmp_path / "good.yaml"):
        with pytest.raises(InputError, match=f"^{option}: expected .*, not 'best'$"):
            RunOptions(settings=path, **{option: "best"}).load_settings()


def test_a_bad_settings_file_is_named(tmp_path):
    (tmp_path / "bad.yaml").write_text("controller: best")
    with pytest.raises(InputError, match=r"bad\.yaml: controller"):
        RunOptions(settings=tmp_path / "bad.yaml", solver="sweep").load_settings()


def test_the_target_is_the_option_or_else_the_file_or_else_the_initial_soc(tmp_path):
    (tmp_path / "drive.csv").write_text("time_s,speed_mps\n0,0\n10,10\n20,0\n")
    (tmp_path / "trip.yaml").write_text("drive: drive.csv\ntarget_soc: 0.4")

    def target(file, **options):
        return load_scenario(RunOptions(str(tmp_path / file), **options)).mission.route.target_soc

    assert target("trip.yaml", target_soc=0.7) == 0.7
    assert target("trip.yaml") == 0.4
    assert target("drive.csv", initial_soc=0.25) == 0.25
    with pytest.raises(InputError, match=r"target SoC \(0.25\) is outside the SoC window"):
        target("drive.csv", initial_soc=0.25, target_soc=0.25)
    with pytest.raises(InputError, match="target SoC is a fraction from 0 to 1, not 40"):
        target("drive.csv", target_soc=40)
