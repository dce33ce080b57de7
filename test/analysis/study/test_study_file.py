import csv
import io

import pytest

from hev_ems.analysis.study import page, table
from hev_ems.analysis.study.design import load_study
from hev_ems.analysis.study.loading import Loader
from hev_ems.analysis.study.store import Store
from hev_ems.analysis.study.work import Outcome, Work
from hev_ems.errors import InputError
from hev_ems.resources import CONFIG_DIR
from support.cases import drive_through, town_drive
from support.command import save_drive


def study_of(folder, text):
    (folder / "study.yaml").write_text(text)
    return load_study(folder / "study.yaml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format_version: 2", "format_version is 2"),
        ("controllers: [best]", "controllers.0"),
        ("vary: {body.mas_kg: [1]}", "vary: unknown key body.mas_kg .* is body.mass_kg"),
        ("vary: {horizon_s: [0]}", "vary: horizon_s: .* greater than or equal to 1, not 0"),
        ("vary: {horizon_s: []}", "vary.horizon_s"),
        ("vary: {horizon_s: [9, 9.0]}", "9.0 is given twice"),
        ("vary: {controller: [lb]}", "list it under controllers"),
        ("fixed: {initial_soc: .nan}", "fixed: initial_soc: .* finite"),
        ("fixed: {horizon_s: 9}\nvary: {horizon_s: [8]}", "in both vary and fixed"),
        (
            f"vary: {{horizon_s: {[*range(1, 401)]}, zero_costate_s: {[*range(400)]}}}",
            "160000 runs",
        ),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"study.yaml: .*{message}"):
        study_of(tmp_path, f"missions: [udds]\n{text}")


def test_a_study_of_which_nothing_loads_is_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"no run can start: .*absent\.csv"):
        Work(study_of(tmp_path, "missions: [absent.csv]"), Store(tmp_path))


def test_the_example_needs_dp_once_for_each_mission(tmp_path):
    work = Work(load_study(CONFIG_DIR / "study.yaml"), Store(tmp_path))
    assert [each.status for each in work.outcomes()] == ["pending"] * 8
    assert work.tasks_left == 8 + 2 + 8


def test_parameters_reach_the_mission_the_car_and_the_settings(tmp_path):
    save_drive(town_drive(), tmp_path / "town.csv")
    (tmp_path / "tuned.yaml").write_text("horizon_s: 30\nplan_period_s: 3")
    study = study_of(
        tmp_path,
        """
        missions: [{mission: town.csv, prediction: town.csv, initial_soc: 0.02}]
        controllers: [map]
        fixed: {settings: tuned.yaml, initial_soc: 0.6, battery.soc_min: 0.01}
        vary: {horizon_s: [40], body.mass_kg: [1234]}
        """,
    )
    inputs = Loader(study.path).inputs(study.runs[0])
    assert inputs.mission.initial_soc == 0.02  # which the unchanged car would refuse
    assert not any("predicts itself" in note for note in inputs.mission.notes)
    assert inputs.scenario().vehicle.car.mass_kg == 1234
    settings = inputs.settings
    assert (settings.controller, settings.horizon_s, settings.plan_period_s) == ("map", 40, 3)


def test_a_key_follows_content_and_not_place(tmp_path):
    def key(name, top_mps):
        (tmp_path / name).mkdir()
        save_drive(drive_through((0, 0), (9, top_mps), (19, 0)), tmp_path / name / "d.csv")
        study = study_of(tmp_path / name, "missions: [d.csv]")
        return Loader(study.path).inputs(study.runs[0]).key

    assert key("here", 9) == key("moved", 9) != key("edited", 9.01)


def test_text_stays_text_in_the_table_and_on_the_page(tmp_path):
    name = "=1+1,<script>$x$"
    study = study_of(tmp_path, f"missions: [{{mission: udds, name: '{name}'}}]")
    outcomes = [Outcome(study.runs[0], "ok", "", {"fuel_corrected_g": -1.5})]
    (row,) = csv.DictReader(io.StringIO(table.as_csv(table.rows(outcomes))))
    assert (row["mission"], row["fuel_corrected_g"]) == (f"'{name}", "-1.5")
    html = page.study_page(study, outcomes, "runs.csv")
    assert "&lt;script&gt;" in html
    assert "<script" not in html


def test_a_shipped_car_takes_the_other_form_of_road_load(tmp_path):
    study = study_of(
        tmp_path,
        """
        missions: [us06]
        fixed: {vehicle: p4, body.road_load.rolling_resistance: 0.01}
        vary: {body.road_load.drag_area_m2: [0.5]}
        """,
    )
    vehicle = Loader(study.path).inputs(study.runs[0]).scenario().vehicle
    assert vehicle.parameters.motor2 is None
    assert vehicle.car.road_load[2] == pytest.approx(1.2 * 0.5 / 2)


def test_a_drive_is_read_with_its_options_and_held_against_each_car(tmp_path):
    (tmp_path / "d.csv").write_text("time_s,speed\n0,0\n15,90\n30,0\n")
    text = "missions: [{mission: d.csv, speed_unit: km/h}]\nvary: {body.mass_kg: [1200, 20000]}"
    study = study_of(tmp_path, text)
    loader = Loader(study.path)
    light = loader.inputs(study.runs[0]).mission
    assert light.drive.speed_mps.max() == pytest.approx(25)
    assert len(loader.inputs(study.runs[1]).mission.notes) > len(light.notes)


def test_advice_names_the_key_that_a_study_takes(tmp_path):
    (tmp_path / "bare.csv").write_text("time_s,speed\n0,0\n9,30\n")
    with pytest.raises(InputError, match="give `speed_unit:` m/s or km/h"):
        Work(study_of(tmp_path, "missions: [bare.csv]"), Store(tmp_path))
