"""Plays a recording through the processing and perception nodes."""

from pathlib import Path

from launch import LaunchDescription

from mmw_radar_tools.ros.launching import replay_launch


def generate_launch_description() -> LaunchDescription:
    return replay_launch(Path(__file__).parent.parent / "config/dragline.yaml")
