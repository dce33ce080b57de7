import json

import pytest

from support.cases import town_drive
from support.command import hev_ems, save_drive


def test_it_prints_one_json_document_and_writes_the_results(tmp_path):
    drive = save_drive(town_drive(), tmp_path / "town.csv")
    done = hev_ems("simulate", drive, "--controller", "map", "--json", "--out", tmp_path / "out")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["controller"], summary["duration_s"]) == (0, "map", 80)
    assert json.loads((tmp_path / "out/summary.json").read_text()) == summary
    assert len((tmp_path / "out/trace.csv").read_text().splitlines()) == 801


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere"], "nowhere: no such file"),
        (["--initial-soc", "0.1"], "hard limits"),
        (["--controller", "best"], "controller"),
        (["--vehicle", "none.yaml"], "none.yaml: no such file"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(arguments, cause):
    done = hev_ems("simulate", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert len(done.stderr.splitlines()) == 1
