"""A dragline with two radars in one terrain map. Copy it and its two configs for your machine.

The boom's radar has the machine's usual nodes, in /radar. The second needs only a driver and a
processing node, in /second. The first config says where the second is mounted.
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription

_SHARE = Path(__file__).parent.parent


def generate_launch_description() -> LaunchDescription:
    main = _radar("radar", "two_radars.yaml")
    second = _radar("second", "second_radar.yaml", only="driver,processing", rviz="false")
    return LaunchDescription([main, second])


def _radar(namespace: str, config: str, **arguments: str) -> IncludeLaunchDescription:
    arguments |= {"namespace": namespace, "config": str(_SHARE / "config" / config)}
    return IncludeLaunchDescription(
        str(_SHARE / "launch/dragline.launch.py"), launch_arguments=arguments.items()
    )
