"""Packaging, for pip and for colcon."""

import os
from glob import glob

from setuptools import find_packages, setup

PACKAGE = "ptb_cbf_ros"
# scripts/_setup.sh leaves these to a sourced ROS that has them. PyPI's Pinocchio would replace the
# NumPy that such a ROS was built against.
FROM_ROS = ["coal>=3.0.1", "pin>=3.3.1", "xacro>=2.1"]

setup(
    name=PACKAGE,
    version="0.1.0",
    description="A ROS 2 torque safety filter on an energy model learned from a robot's logs",
    maintainer="The ptb_cbf_ros project",
    license="BSD-3-Clause",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: ["py.typed", "simulation/urdf/*.urdf"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
        (f"share/{PACKAGE}/config", glob("config/*.*ml")),
    ],
    # Each least version is one that has been tried.
    install_requires=[
        "backports.zstd>=1.0; python_version < '3.14'",
        "cloudpickle>=2.0",
        "lz4>=4.0",
        "matplotlib>=3.6",
        "numba>=0.56.2,<0.69",  # numerics/ uses its private parts, so try each new release
        "numpy>=1.23",
        "osqp>=1.0",
        "pillow>=9.0",
        "pybullet>=3.2.6",
        "pycollada>=0.9.1",
        "python-dateutil>=2.8",
        "PyYAML>=6.0",
        "rosbags>=0.11.7",
        "scikit-learn>=1.0.2",
        "scipy>=1.8",
        "threadpoolctl>=2.0",
        "tqdm>=4.60",
        "trimesh>=4.6",
        *([] if os.environ.get("PTB_CBF_SYSTEM_ROS") else FROM_ROS),
    ],
    extras_require={
        "ros": [
            "ros-ament-index-python",
            "ros-diagnostic-msgs",
            "ros-lifecycle-msgs",
            "ros-rclpy[fastrtps]",
            "ros-rosgraph-msgs",
            "ros-sensor-msgs",
            "ros-std-msgs",
            "ros-std-srvs",
            "ros-trajectory-msgs",
            "ros-visualization-msgs",
        ],
        "bench": ["cbfpy>=0.1", "elastiqp; python_version >= '3.11'", "example-robot-data>=4.1"],
        "gym": ["gymnasium[mujoco]>=1.0"],
        "test": ["gymnasium[mujoco]>=1.0", "pytest", "pytest-xdist>=3.2"],
        "lint": [
            "import-linter~=2.1",
            "mypy~=2.5.0",
            "ruff~=0.17.0",
            "types-python-dateutil",
            "types-PyYAML",
        ],
    },
    entry_points={
        "console_scripts": [
            f"ptb-cbf = {PACKAGE}.cli._main:main",
            f"safety_filter = {PACKAGE}.nodes._safety_filter:main",
            f"simulator = {PACKAGE}.nodes._simulator:main",
            f"tracker = {PACKAGE}.nodes._tracker:main",
        ],
    },
)
