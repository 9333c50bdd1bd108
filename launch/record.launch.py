"""Records the sweeps and poses of a machine that is running."""

from pathlib import Path

from launch import LaunchDescription

from mmw_radar_tools.ros.launching import record_launch


def generate_launch_description() -> LaunchDescription:
    return record_launch(Path(__file__).parent.parent / "config/dragline.yaml")
