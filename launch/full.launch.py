"""The whole stack around the simulated car. It shuts down when the mission ends."""

from launch import LaunchDescription
from launch.logging import get_logger

from hev_ems.cli.launch_report import report_afterwards
from hev_ems.nodes.bringup import launching


def generate_launch_description() -> LaunchDescription:
    return launching.simulation(lambda stack: report_afterwards(stack, get_logger("report")))
