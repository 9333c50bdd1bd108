"""The guard's nodes, with the emulator, rviz and the operator's page if asked for."""

from pathlib import Path

from launch import LaunchDescription

from mmw_radar_tools.ros.launching import machine_launch


def generate_launch_description() -> LaunchDescription:
    return machine_launch(Path(__file__).parent.parent / "config/guard.yaml")
