"""Builds the package for pip, with the CMake project that colcon uses and ROS 2 from wheels."""

import os
import shutil
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

from setuptools import Distribution, Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent

# For each distribution: the prefix of its wheels' names, and its rclpy, which pins the rest.
ROS_DISTROS = {"kilted": ("ros-", "~=9.1"), "jazzy": ("ros-jazzy-", "~=7.1")}
ROS_DISTRO = os.environ.get("HEV_EMS_ROS_DISTRO", "kilted")
if ROS_DISTRO not in ROS_DISTROS:
    sys.exit(f"HEV_EMS_ROS_DISTRO is {ROS_DISTRO!r}: choose one of {', '.join(ROS_DISTROS)}")
ROS_PREFIX, RCLPY_VERSION = ROS_DISTROS[ROS_DISTRO]

ROS_RUNTIME = [
    f"rclpy[fastrtps]{RCLPY_VERSION}",
    "diagnostic-msgs",
    "rosgraph-msgs",
    "sensor-msgs",
    "std-msgs",
    "std-srvs",
]
ROS_GENERATORS = [
    "ament-cmake",
    "ament-cmake-include-directories",
    "ament-cmake-python",
    "ament-package",
    "rosidl-core-generators",
    "rosidl-default-generators",
]
if ROS_DISTRO == "jazzy":
    ROS_GENERATORS += [f"ament-cmake-{name}" for name in ("gmock", "gtest", "pytest", "ros")]
    ROS_GENERATORS += ["python-cmake-module"]
else:
    ROS_GENERATORS += ["ament-cmake-ros-core"]
BUILD_TOOLS = ["catkin_pkg", "cmake>=3.20", "empy<4", "lark", "ninja", "numpy>=2"]


def ros_wheels(names: list[str]) -> list[str]:
    return [ROS_PREFIX + name for name in names]


def python_libraries() -> list[str]:
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def cmake_install(build: Path, prefix: Path) -> None:
    """Build the CMake project against the ROS 2 wheels, and install it under `prefix`."""
    # Not sys.prefix: an isolated build keeps its requirements elsewhere.
    site_packages = metadata.distribution(f"{ROS_PREFIX}ament-cmake").locate_file("")
    ros = Path(str(site_packages)).resolve().parents[2]
    environment = os.environ | {
        "AMENT_PREFIX_PATH": str(ros),
        "CMAKE_PREFIX_PATH": str(ros),
        "PATH": f"{ros / 'bin'}{os.pathsep}{os.environ['PATH']}",
    }
    options = [
        "-GNinja",
        "-DBUILD_TESTING=OFF",
        "-DCMAKE_BUILD_TYPE=Release",
        "-DCMAKE_INSTALL_MESSAGE=NEVER",
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        "-DPYTHON_INSTALL_DIR=python",
        f"-DPython3_EXECUTABLE={sys.executable}",
    ]
    shutil.rmtree(prefix, ignore_errors=True)
    for arguments in (
        ["-S", str(ROOT), "-B", str(build), *options],
        ["--build", str(build), "--target", "install"],
    ):
        subprocess.run(["cmake", *arguments], env=environment, check=True)


class BuildWithCMake(build_ext):
    """Takes the Python package and the type-support libraries from CMake's installation."""

    def run(self) -> None:
        # ./run names a folder to keep, so that it rebuilds only what has changed.
        self.scratch = tempfile.TemporaryDirectory()
        work = Path(os.environ.get("HEV_EMS_BUILD_DIR", self.scratch.name))
        prefix = work / "install"
        cmake_install(work / "build", prefix)

        built = prefix / "python" / "hev_ems"
        if self.editable_mode:
            self.copy_messages(built, ROOT / "hev_ems")
        else:
            package = Path(self.build_lib, "hev_ems")
            shutil.rmtree(package, ignore_errors=True)
            shutil.copytree(built, package, ignore=shutil.ignore_patterns("__pycache__", "*.c"))

        # ROS 2 opens these by name, so they must be in the environment's lib/.
        self.distribution.data_files = [("lib", [str(path) for path in prefix.glob("lib/*.so")])]

    def copy_messages(self, built: Path, package: Path) -> None:
        shutil.rmtree(package / "msg", ignore_errors=True)
        skipped = shutil.ignore_patterns("__pycache__", "*.c", "*.msg")
        shutil.copytree(built / "msg", package / "msg", ignore=skipped)
        # Overwriting a library in place would crash the processes that have it loaded.
        for library in package.glob("*.so"):
            library.unlink()
        for library in built.glob("*.so"):
            shutil.copy(library, package)

    def get_outputs(self) -> list[str]:
        return []

    def get_output_mapping(self) -> dict[str, str]:
        return {}


class DistributionWithLibraries(Distribution):
    def has_data(self) -> bool:
        """An editable wheel asks this, and otherwise leaves the data files out."""
        return True


if os.environ.get("HEV_EMS_WITHOUT_ROS"):  # ./run, until a command needs the nodes
    setup(install_requires=python_libraries())
else:
    setup(
        cmdclass={"build_ext": BuildWithCMake},
        distclass=DistributionWithLibraries,
        ext_modules=[Extension("hev_ems.msg", sources=[])],
        setup_requires=BUILD_TOOLS + ros_wheels(ROS_RUNTIME + ROS_GENERATORS),
        install_requires=python_libraries() + ros_wheels(ROS_RUNTIME),
    )
