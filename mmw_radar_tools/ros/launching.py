"""What the launch files share."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from mmw_radar_core.config import Config, to_parameters
from mmw_radar_tools.machines import PERCEPTION, with_emulator, node_names, with_replay
from mmw_radar_tools.sections import choose_config

_SWITCHES = {
    "sim": "Start the emulator too",
    "rviz": "Start rviz too",
    "view": "Serve the operator's page too",
    "loop": "Play it over and over",
}
_SHOWN = "points", "scan", "image", "terrain/map", "stope/echoes"


def machine_launch(config: Path) -> LaunchDescription:
    """The driver, processing and perception nodes. `config` is the default."""

    def nodes(context: LaunchContext) -> list[Node]:
        settings, sim = _config(context, config), _on(context, "sim")
        names = node_names(settings, emulator=sim, view=_on(context, "view"))
        started = _nodes(context, with_emulator(settings) if sim else settings, names)
        return started + _rviz(context, settings, config.parent)

    return LaunchDescription(
        [*_arguments(config, "sim", "rviz", "view"), OpaqueFunction(function=nodes)]
    )


def record_launch(config: Path) -> LaunchDescription:
    def nodes(context: LaunchContext) -> list[Node]:
        bag = {"bag.path": _value(context, "bag"), "bag.storage": _value(context, "storage")}
        return _nodes(context, _config(context, config).updated(bag), ["recorder"])

    bag = DeclareLaunchArgument("bag", description="A new folder")
    storage = DeclareLaunchArgument("storage", default_value="mcap", choices=["mcap", "sqlite3"])
    return LaunchDescription([bag, storage, *_arguments(config), OpaqueFunction(function=nodes)])


def replay_launch(config: Path) -> LaunchDescription:
    def nodes(context: LaunchContext) -> list[Node]:
        namespace, bag = _value(context, "namespace"), _value(context, "bag")
        settings = with_replay(_config(context, config), namespace, bag, _on(context, "loop"))
        names = node_names(settings, "player", view=_on(context, "view"))
        return _nodes(context, settings, names) + _rviz(context, settings, config.parent)

    bag = DeclareLaunchArgument("bag", description="A rosbag2")
    return LaunchDescription(
        [bag, *_arguments(config, "loop", "rviz", "view"), OpaqueFunction(function=nodes)]
    )


def _arguments(config: Path, *switches: str) -> list[DeclareLaunchArgument]:
    off = {"default_value": "false", "choices": ["true", "false"]}
    return [
        DeclareLaunchArgument("namespace", default_value="radar", description="Of all nodes"),
        DeclareLaunchArgument(
            "config", default_value=str(config), description="The machine's settings"
        ),
        *(DeclareLaunchArgument(name, description=_SWITCHES[name], **off) for name in switches),
    ]


def _nodes(context: LaunchContext, config: Config, names: list[str]) -> list[Node]:
    parameters = {name: _verbatim(value) for name, value in to_parameters(config).items()}
    return [
        Node(
            package="mmw_radar",
            executable=f"{name}_node",
            namespace=_value(context, "namespace") or "/",
            parameters=[parameters],
            output="screen",
            on_exit=Shutdown() if name == "player" else None,
        )
        for name in names
    ]


def _verbatim(value: object) -> object:
    """launch would read each text as YAML."""
    if isinstance(value, str):
        return ParameterValue(value, value_type=str)
    if isinstance(value, list) and isinstance(value[0], str):
        return ParameterValue(value, value_type=list[str])
    return value


def _rviz(context: LaunchContext, config: Config, folder: Path) -> list[Node]:
    topics = (*_SHOWN, f"{PERCEPTION[config.profile]}/markers")
    viewer = Node(
        package="rviz2",
        executable="rviz2",
        namespace=_value(context, "namespace") or "/",
        arguments=["-d", str(folder / f"{config.profile}.rviz")],
        parameters=[{"use_sim_time": config.values.get("use_sim_time", False)}],
        remappings=[(f"/radar/{topic}", topic) for topic in topics],
    )
    return [viewer] if _on(context, "rviz") else []


def _config(context: LaunchContext, default: Path) -> Config:
    """A file that names no profile has that of the launch file's own."""
    # Our reader takes what ROS's refuses, such as a byte-order mark, or 1 beside 1.5 in a list.
    return choose_config(None, Path(_value(context, "config")).expanduser(), own=default.stem)


def _value(context: LaunchContext, name: str) -> str:
    return str(LaunchConfiguration(name).perform(context))


def _on(context: LaunchContext, name: str) -> bool:
    return _value(context, name) == "true"
