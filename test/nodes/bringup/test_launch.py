"""The launch files under the real `ros2 launch`, from a sourced colcon workspace."""

import json
import os
import re
import shutil
import signal
import time
from pathlib import Path

import psutil
import pytest
from rosbags.rosbag2 import Reader

from support import commuting

pytest.importorskip("launch_ros", reason="launch_ros comes only with a system ROS 2")
pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="no ros2 command on the PATH")

LAUNCH = ("ros2", "launch", Path(__file__).parents[3] / "launch" / "full.launch.py")
VEHICLE = (*LAUNCH[:2], LAUNCH[2].with_name("vehicle.launch.py"))
EXAMPLE = LAUNCH[2].parents[1] / "examples" / "car" / "car.launch.py"

PARENT = """
from launch import LaunchDescription
from launch.actions import *
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import *

def include(path, **arguments):
    from launch.launch_description_sources import PythonLaunchDescriptionSource as Source
    return IncludeLaunchDescription(Source(path), launch_arguments=arguments.items())

def generate_launch_description():
    full, vehicle = {!r}, {!r}
    return LaunchDescription([{}])
"""
# A node of the car's own, which lasts until it is told to end.
BYSTANDER = "ExecuteProcess(cmd=['sleep', '3600'], name='bystander')"


@pytest.fixture
def parent(spawn, tmp_path):
    def start(*actions):
        path = tmp_path / "parent.launch.py"
        path.write_text(PARENT.format(str(LAUNCH[2]), str(VEHICLE[2]), ", ".join(actions)))
        return spawn(*LAUNCH[:2], path)

    return start


def pids(output):
    found = re.findall(r"\[(\w+)-\d+\]: process started with pid \[(\d+)", output)
    return {name: int(pid) for name, pid in found}


def read_with_navigator(read_until, launch, text):
    """It is the last to start, and Ctrl-C among its imports would print a traceback."""
    output, started = read_until(launch.stdout, text), "trips are remembered in"
    return output if started in output else output + read_until(launch.stdout, started)


def interrupt(launch):
    os.killpg(launch.pid, signal.SIGINT)
    return "".join(launch.communicate(timeout=120))


def end_bystander(launch, output):
    """Its exit by this signal shows that nothing had stopped it before."""
    os.kill(pids(output)["bystander"], signal.SIGUSR1)
    rest = launch.stdout.read()
    launch.wait(timeout=120)
    assert f"exit code {-signal.SIGUSR1}" in rest
    return rest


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


@pytest.mark.parametrize("guide", ["history", "route"])
def test_a_navigated_launch_repeats_simulate(spawn, hev_ems, tmp_path, guide):
    today = commuting.write_drive(tmp_path / "today.csv")
    earlier = commuting.write_drive(tmp_path / "earlier.csv", 90)
    given = earlier if guide == "route" else commuting.remember(tmp_path / "memory", earlier)
    launch = spawn(
        *LAUNCH, f"mission:={today}", f"{guide}:={given}", "rate:=max", f"out:={tmp_path}"
    )
    output = "".join(launch.communicate(timeout=240))

    assert launch.returncode == 0, output
    assert {"navigator", "mission"} & set(pids(output)) == {"navigator"}
    simulate = hev_ems("simulate", today, f"--{guide}", given, "--json")
    simulated = json.loads(simulate.communicate(timeout=240)[0])
    assert json.loads((tmp_path / "summary.json").read_text())["fuel_g"] == simulated["fuel_g"]


def test_a_cars_navigator_stops_nothing_and_can_be_left_out(spawn, read_until, tmp_path):
    (tmp_path / "file").touch()
    launch = spawn(*VEHICLE, "gateway:=false", f"history:={tmp_path / 'file'}")
    started = pids(read_until(launch.stdout, "a memory is a folder"))
    assert psutil.Process(started["navigator"]).nice() > psutil.Process(started["mpc"]).nice()
    os.kill(started["navigator"], signal.SIGKILL)
    read_until(launch.stdout, "a memory is a folder")
    assert f"process has finished cleanly [pid {started['ham']}]" in interrupt(launch)

    launch = spawn(*VEHICLE, "gateway:=false", "navigator:=false", "live:=true", "live_port:=0")
    assert "navigator" not in pids(read_until(launch.stdout, "live page: http"))
    interrupt(launch)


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
    output = read_with_navigator(read_until, launch, "shadow: listening only")
    started = pids(output)
    assert set(started) == {"rtg", "predictor", "mpc", "learner", "ham", "gateway", "navigator"}
    os.kill(started["gateway"], signal.SIGKILL)  # as a frozen node does to itself
    read_until(launch.stdout, "shadow: listening only")
    os.killpg(launch.pid, signal.SIGINT)
    assert "Traceback" not in "".join(launch.communicate(timeout=120))


def test_the_example_car_is_commanded_and_recorded_at_each_start(spawn, read_until, tmp_path):
    for earlier_bags in range(2):
        launch = spawn(*LAUNCH[:2], EXAMPLE, f"record:={tmp_path / 'bag'}")
        ham = psutil.Process(pids(read_with_navigator(read_until, launch, "obeying"))["ham"])
        assert {"__ns:=/car1", "soc_min:=0.45", "horizon_s:=300.0"} <= set(ham.cmdline())
        while len(list(tmp_path.rglob("*.mcap"))) <= earlier_bags and launch.poll() is None:
            time.sleep(0.1)
        assert "Traceback" not in interrupt(launch)
    bags = [path.parent for path in tmp_path.rglob("metadata.yaml")]
    assert len(bags) == 2
    for path in bags:
        with Reader(path) as bag:
            assert "/car1/mode_command" in bag.topics


def test_a_parents_settings_reach_the_nodes_and_our_defaults_stay_ours(
    parent, read_until, tmp_path
):
    (tmp_path / "car.yaml").write_text("/car1/*: {ros__parameters: {soc_max: 0.7, soc_mid: 1}}")
    launch = parent(
        "SetUseSimTime(True)",
        "PushRosNamespace('car1')",
        f"SetParametersFromFile({str(tmp_path / 'car.yaml')!r})",
        "SetParameter('wheel_radius', 0.3)",
        "SetRemap('mode_command', '/powertrain/command')",
        "include(vehicle, gateway='false')",
        "DeclareLaunchArgument('mission', default_value='of the parent')",
        "LogInfo(msg=['mission ', LaunchConfiguration('mission')])",
    )
    output = read_until(launch.stdout, "[ham-5]: process started")
    assert "mission of the parent" in output
    rules = set(psutil.Process(pids(output)["ham"]).cmdline())
    assert {"use_sim_time:=true", "soc_max:=0.7", "mode_command:=/powertrain/command"} <= rules
    assert "/clock:=clock" not in rules
    interrupt(launch)


def test_a_refusal_leaves_the_cars_other_nodes_running(parent, read_until, tmp_path):
    (tmp_path / "typo.yaml").write_text("/**/ham: {ros__parameters: {soc_mn: 0.4}}")
    launch = parent(BYSTANDER, f"include(vehicle, params_file={str(tmp_path / 'typo.yaml')!r})")
    output = read_until(launch.stdout, "[bystander-1]: process started")
    assert "the nearest valid one is soc_min" in output
    assert "process started" not in end_bystander(launch, output)
    assert launch.returncode == 1


def test_a_node_that_refuses_stops_only_our_nodes(parent, spawn, read_until, drive):
    other = spawn(*LAUNCH, f"mission:={drive}", "rate:=0.1")
    read_until(other.stdout, "driven")
    launch = parent(BYSTANDER, "include(vehicle, gateway='false')")
    output = read_until(launch.stdout, "refused its input")
    assert "another stack is running" in output
    assert "process started" not in end_bystander(launch, output)
    assert launch.returncode == 1
    interrupt(other)


def test_a_dead_recorder_or_monitor_comes_back_and_stops_nothing(spawn, read_until, tmp_path):
    arguments = ("gateway:=false", f"record:={tmp_path}", "live:=true", "live_port:=0")
    launch = spawn(*VEHICLE, *arguments)
    started = pids(read_until(launch.stdout, "live page: http://127.0.0.1"))
    command = psutil.Process(started["recorder"]).cmdline()
    os.kill(started["recorder"], signal.SIGKILL)
    again = pids(read_until(launch.stdout, "process started"))
    assert psutil.Process(again["recorder"]).cmdline() == command
    os.kill(started["monitor"], signal.SIGKILL)
    read_until(launch.stdout, "trying the monitor again")
    assert f"process has finished cleanly [pid {started['ham']}]" in interrupt(launch)


def test_two_simulations_in_one_launch_both_arrive(parent, drive, tmp_path):
    (tmp_path / "brief.csv").write_text("time_s,speed_mps\n0,0\n1,1\n2,1\n3,0\n")
    missions = {"car1": tmp_path / "brief.csv", "car2": drive}
    launch = parent(
        *(
            f"GroupAction([PushRosNamespace({car!r}), SetParameter('out', {str(tmp_path / car)!r}),"
            f" include(full, mission={str(mission)!r}, rate='max', controller='map')])"
            for car, mission in missions.items()
        )
    )
    output = "".join(launch.communicate(timeout=240))
    assert launch.returncode == 0, output
    summaries = [json.loads((tmp_path / car / "summary.json").read_text()) for car in missions]
    assert [summary["duration_s"] for summary in summaries] == pytest.approx([3, 60])


def test_a_second_stack_in_the_same_namespace_is_refused(parent, read_until):
    launch = parent(*["include(vehicle, gateway='false')"] * 2)
    output = read_until(launch.stdout, "[ham-5]: process started")
    assert "has a stack in / already" in output
    assert "[ham-11]" not in interrupt(launch)
