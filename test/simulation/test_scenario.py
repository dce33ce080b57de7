import pytest

from hev_ems.errors import InputError
from hev_ems.simulation.scenario import RunOptions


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
