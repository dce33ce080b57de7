"""A car's own launch file: its gateway and the controllers, in one namespace."""

import sys
from pathlib import Path

from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import PathJoinSubstitution
from launch_ros.actions import Node, PushRosNamespace, SetParameter
from launch_ros.substitutions import FindPackageShare

HERE = Path(__file__).parent


def generate_launch_description() -> LaunchDescription:
    parameters = str(HERE / "params.yaml")
    vehicle = PathJoinSubstitution([FindPackageShare("hev_ems"), "launch", "vehicle.launch.py"])
    controllers = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(vehicle),
        launch_arguments={"gateway": "false", "params_file": parameters}.items(),
    )
    # From a package of yours, this is Node(package=..., executable=..., parameters=...).
    gateway = Node(
        executable=sys.executable,
        arguments=[str(HERE / "gateway.py")],
        exec_name="car_gateway",
        parameters=[parameters],
        output="screen",
    )
    car = [PushRosNamespace("car1"), SetParameter("soc_min", 0.45), gateway, controllers]
    return LaunchDescription([GroupAction(car)])
