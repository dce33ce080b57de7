"""The launch files under the real `ros2 launch`, from a sourced colcon workspace."""

import json
import os
import re
import shutil
import signal
from pathlib import Path

import pytest
from rosbags.rosbag2 import Reader

pytest.importorskip("launch_ros", reason="launch_ros comes only with a system ROS 2")
pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="no ros2 command on the PATH")

LAUNCH = ("ros2", "launch", Path(__file__).parents[3] / "launch" / "full.launch.py")
VEHICLE = (*LAUNCH[:2], LAUNCH[2].with_name("vehicle.launch.py"))


def test_the_launch_ends_with_the_mission(spawn, hev_ems, drive, tmp_path):
    arguments = {"mission": drive, "rate": "max", "out": tmp_path, "record": tmp_path / "bag"}
    launch = spawn(*LAUNCH, "namespace:=car1", *(f"{k}:={v}" for k, v in arguments.items()))
    output = "".join(launch.communicate(timeout=240))

    assert launch.returncode == 0
    assert "ERROR" not in output
    simulated = json.loads(hev_ems("simulate", drive, "--json").communicate(timeout=240)[0])
    assert json.loads((tmp_path / "summary.json").read_text())["fuel_g"] == simulated["fuel_g"]
    assert "Where the energy went" in (tmp_path / "report.html").read_text()
    with Reader(tmp_path / "bag") as bag:
        assert {topic for topic in bag.topics if not topic.startswith("/car1/")} == {"/diagnostics"}
        assert bag.topics["/car1/mode_command"].msgcount == round(10 * simulated["duration_s"])


def test_ctrl_c_stops_every_node_cleanly(spawn, drive, read_until):
    launch = spawn(*LAUNCH, f"mission:={drive}")
    read_until(launch.stdout, "driven")
    os.killpg(launch.pid, signal.SIGINT)
    output = "".join(launch.communicate(timeout=120))
    assert "Traceback" not in output
    assert output.count("process has finished cleanly") == 7


def test_bad_input_starts_no_node(spawn):
    launch = spawn(*LAUNCH, "initial_soc:=half")
    output = "".join(launch.communicate(timeout=120))
    assert launch.returncode != 0
    assert "initial_soc: expected a number" in output
    assert "process started" not in output


def test_a_car_gets_no_simulator_and_its_gateway_is_restarted(spawn, read_until, tmp_path):
    launch = spawn(*VEHICLE, "interface:=slcan", f"channel:={tmp_path / 'unplugged'}")
    output = read_until(launch.stdout, "shadow: listening only")
    started = dict(re.findall(r"\[(\w+)-\d+\]: process started with pid \[(\d+)", output))
    assert set(started) == {"rtg", "predictor", "mpc", "learner", "ham", "gateway"}
    os.kill(int(started["gateway"]), signal.SIGKILL)
    read_until(launch.stdout, "shadow: listening only")
    os.killpg(launch.pid, signal.SIGINT)
    assert "Traceback" not in "".join(launch.communicate(timeout=120))
