"""The controllers and the CAN gateway in a real car: no simulator, and the wall clock."""

from launch import LaunchDescription

from hev_ems.nodes.bringup import launching


def generate_launch_description() -> LaunchDescription:
    return launching.vehicle()
