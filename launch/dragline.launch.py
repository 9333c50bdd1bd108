"""The dragline's driver, processing and terrain nodes, with the emulator and rviz if asked for."""

from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from mmw_radar_driver.config import load_config, to_parameters

CONFIG = Path(__file__).parent.parent / "config"
SHOWN_TOPICS = ("points", "terrain/map", "terrain/markers")


def generate_launch_description() -> LaunchDescription:
    switch = {"default_value": "false", "choices": ["true", "false"]}
    return LaunchDescription(
        [
            DeclareLaunchArgument("sim", description="Start the emulator too", **switch),
            DeclareLaunchArgument("rviz", description="Start rviz too", **switch),
            DeclareLaunchArgument("namespace", default_value="radar", description="Of all nodes"),
            DeclareLaunchArgument(
                "config",
                default_value=str(CONFIG / "dragline.yaml"),
                description="The machine's settings",
            ),
            OpaqueFunction(function=_nodes),
        ]
    )


def _nodes(context: LaunchContext) -> list[Node]:
    sim, rviz, namespace, file = (
        LaunchConfiguration(name).perform(context)
        for name in ("sim", "rviz", "namespace", "config")
    )
    # Our reader takes what ROS's refuses, such as a byte-order mark, or 1 beside 1.5 in a list.
    config = load_config(Path(file).expanduser())
    config = config.updated({"device.host": "127.0.0.1" if sim == "true" else None})
    parameters = {
        name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for name, value in to_parameters(config).items()
    }
    names = ["driver", "processing", "terrain", *(["emulator"] if sim == "true" else [])]
    common = {"package": "mmw_radar", "namespace": namespace or "/", "output": "screen"}
    nodes = [Node(executable=f"{name}_node", parameters=[parameters], **common) for name in names]
    if rviz == "true":
        viewer = Node(
            package="rviz2",
            executable="rviz2",
            namespace=namespace or "/",
            arguments=["-d", str(CONFIG / "dragline.rviz")],
            remappings=[(f"/radar/{topic}", topic) for topic in SHOWN_TOPICS],
        )
        nodes.append(viewer)
    return nodes
