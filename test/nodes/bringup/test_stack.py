"""The stack's description, and its nodes started one by one."""

from dataclasses import replace

import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters

from hev_ems.errors import InputError
from hev_ems.nodes.bringup.runner import Runner
from hev_ems.nodes.bringup.stack import StackError, check_vacant, describe_stack
from hev_ems.simulation.scenario import RunOptions


@pytest.mark.parametrize(("rate", "lockstep"), [("0.5", False), ("1", False), ("max", True)])
def test_lockstep_is_for_runs_faster_than_real_time(drive, rate, lockstep):
    ham = describe_stack(RunOptions(str(drive)), rate).parameters["ham"]
    assert (ham["lockstep"], ham["use_sim_time"]) == (lockstep, not lockstep)


def test_only_the_learning_controller_has_a_learner(drive):
    assert "learner" in describe_stack(RunOptions(str(drive), controller="lb"), "1").parameters
    assert "learner" not in describe_stack(RunOptions(str(drive), controller="map"), "1").parameters


def test_only_the_mission_and_the_plant_are_told_the_drive(drive):
    nodes = describe_stack(RunOptions(str(drive)), "1").parameters
    assert [node for node in nodes if str(drive) in nodes[node].values()] == ["mission", "plant"]


@pytest.mark.parametrize("rate", ["0", "-1", "nan", "fast", ""])
def test_a_bad_rate_is_refused(drive, rate):
    with pytest.raises(InputError, match="rate"):
        describe_stack(RunOptions(str(drive)), rate)


@pytest.mark.parametrize("patience_s", [0, float("nan"), 1e9])
def test_a_bad_patience_is_refused(drive, patience_s):
    with pytest.raises(InputError, match="patience_s"):
        describe_stack(RunOptions(str(drive)), "max", patience_s=patience_s)


def test_a_second_runner_is_refused_before_the_first_has_any_node(drive):
    stack = replace(describe_stack(RunOptions(str(drive)), "max"), parameters={})
    with Runner(stack, print, print), Runner(replace(stack, namespace="/car2"), print, print):
        second = Runner(stack, print, print)
        with pytest.raises(StackError, match="another stack is running"), second:
            pass
    with second:
        pass


def test_a_bad_namespace_is_refused(drive):
    with pytest.raises(InputError, match="namespace"):
        describe_stack(RunOptions(str(drive)), "1", namespace="my car")


def test_a_bag_is_never_overwritten(drive, tmp_path):
    with pytest.raises(InputError, match="exists already"):
        describe_stack(RunOptions(str(drive)), "1", record=tmp_path)


def test_a_bad_domain_is_refused(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "car")
    with pytest.raises(InputError, match="ROS_DOMAIN_ID"):
        check_vacant("/")


def test_nodes_may_start_in_any_order(drive, tmp_path, spawn, hev_ems, read_until):
    """The plant starts first, and the route that everything depends on comes last."""
    stack = describe_stack(RunOptions(str(drive)), "max", out=tmp_path / "up", namespace="car1")
    stack.parameters["plant"]["progress_period_s"] = 0.2
    plant = spawn(*stack.command("plant"))
    for node in ("ham", "learner", "mpc", "predictor", "rtg"):
        spawn(*stack.command(node))
    simulate = hev_ems("simulate", drive, "--out", tmp_path / "simulate")
    read_until(plant.stderr, "waiting for mission, plant, predictor, rtg")
    spawn(*stack.command("mission"))

    assert plant.wait(timeout=120) == simulate.wait(timeout=120) == 0
    assert (tmp_path / "up/trace.csv").read_text() == (tmp_path / "simulate/trace.csv").read_text()


def test_a_node_answers_parameter_requests(drive, spawn):
    spawn(*describe_stack(RunOptions(str(drive)), "1").command("learner"))
    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    try:
        node = rclpy.create_node("asker")
        client = node.create_client(GetParameters, "learner/get_parameters")
        # Its report to a later reader shows that the node knows the client, and can answer it.
        reported = rclpy.Future()
        node.create_subscription(DiagnosticArray, "/diagnostics", reported.set_result, 1)
        rclpy.spin_until_future_complete(node, reported, timeout_sec=120)
        assert client.wait_for_service(timeout_sec=120)
        answer = client.call_async(GetParameters.Request(names=["controller"]))
        rclpy.spin_until_future_complete(node, answer, timeout_sec=120)
        assert answer.result().values[0].string_value == "lb"
        node.destroy_node()
    finally:
        rclpy.shutdown()
