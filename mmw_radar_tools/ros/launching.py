"""The launch descriptions that the files in launch/ return.

Which nodes run depends on the config file, whose name is known only once the launch arguments
are. So each description declares its arguments, and makes its nodes later, in an `OpaqueFunction`.
"""

from collections.abc import Callable
from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from mmw_radar_core.config import Config, to_parameters
from mmw_radar_tools.machines import (
    LAUNCH_ARGUMENTS,
    PERCEPTION,
    node_names,
    with_emulator,
    with_replay,
)
from mmw_radar_tools.sections import choose_config

_SWITCH = {"default_value": "false", "choices": ["true", "false"]}
# How each argument is declared. The default of `config` is the launch file's own.
_ARGUMENTS: dict[str, dict[str, object]] = {
    "namespace": {"default_value": "radar", "description": "The namespace of all nodes"},
    "config": {"description": "The machine's settings"},
    "sim": {**_SWITCH, "description": "Start the emulator too"},
    "rviz": {**_SWITCH, "description": "Start rviz too"},
    "view": {**_SWITCH, "description": "Serve the operator's page too"},
    "loop": {**_SWITCH, "description": "Play it over and over"},
    "bag": {"description": "The rosbag2's folder, which must be new for recording"},
    "storage": {"default_value": "mcap", "choices": ["mcap", "sqlite3"]},
}
_RVIZ_TOPICS = "points", "scan", "image", "terrain/map", "stope/echoes"  # and the markers


def machine_launch(default_file: Path) -> LaunchDescription:
    """Describe a machine's driver, processing and perception nodes.

    Args:
        default_file: The YAML to use if `config` is not given. The rviz files are in its folder.
    """

    def make_nodes(context: LaunchContext) -> list[Node]:
        config = _load_config(context, default_file)
        sim = _is_on(context, "sim")
        if sim:
            config = with_emulator(config)
        names = node_names(config, emulator=sim, view=_is_on(context, "view"))
        return _nodes(context, config, names) + _rviz(context, config, default_file.parent)

    return _describe("machine", default_file, make_nodes)


def record_launch(default_file: Path) -> LaunchDescription:
    """Describe the recorder alone, for a machine that is already running."""

    def make_nodes(context: LaunchContext) -> list[Node]:
        config = _load_config(context, default_file).updated(
            {"bag.path": _argument(context, "bag"), "bag.storage": _argument(context, "storage")}
        )
        return _nodes(context, config, ["recorder"])

    return _describe("record", default_file, make_nodes)


def replay_launch(default_file: Path) -> LaunchDescription:
    """Describe the player, processing and perception nodes, which all end if the player does."""

    def make_nodes(context: LaunchContext) -> list[Node]:
        config = with_replay(
            _load_config(context, default_file),
            namespace=_argument(context, "namespace"),
            path=_argument(context, "bag"),
            loop=_is_on(context, "loop"),
        )
        names = node_names(config, "player", view=_is_on(context, "view"))
        return _nodes(context, config, names) + _rviz(context, config, default_file.parent)

    return _describe("replay", default_file, make_nodes)


def _describe(
    kind: str, default_file: Path, make_nodes: Callable[[LaunchContext], list[Node]]
) -> LaunchDescription:
    """Declare the arguments of a "machine", "record" or "replay" launch, then make its nodes."""
    declared = _ARGUMENTS | {"config": _ARGUMENTS["config"] | {"default_value": str(default_file)}}
    arguments = [DeclareLaunchArgument(name, **declared[name]) for name in LAUNCH_ARGUMENTS[kind]]
    return LaunchDescription([*arguments, OpaqueFunction(function=make_nodes)])


def _load_config(context: LaunchContext, default_file: Path) -> Config:
    """Read the file that `config` names. If it states no profile, it has the default file's."""
    # Our reader accepts what ROS's refuses, such as a byte-order mark, or 1 and 1.5 in one list.
    file = Path(_argument(context, "config")).expanduser()
    return choose_config(None, file, default_profile=default_file.stem)


def _nodes(context: LaunchContext, config: Config, names: list[str]) -> list[Node]:
    """Make an action for each named node, with the whole config as its parameters.

    If the player is among them, its exit ends the launch.
    """
    parameters = {name: _keep_text(value) for name, value in to_parameters(config).items()}
    return [
        Node(
            package="mmw_radar",
            executable=f"{name}_node",
            namespace=_namespace(context),
            parameters=[parameters],
            output="screen",
            on_exit=Shutdown() if name == "player" else None,
        )
        for name in names
    ]


def _keep_text(value: object) -> object:
    """Mark a text, or a list of texts, as such. Otherwise launch would parse each as YAML."""
    if isinstance(value, str):
        return ParameterValue(value, value_type=str)
    if isinstance(value, list) and isinstance(value[0], str):
        return ParameterValue(value, value_type=list[str])
    return value


def _rviz(context: LaunchContext, config: Config, folder: Path) -> list[Node]:
    """Make the action for rviz, with the profile's file from `folder`, if `rviz` is on."""
    if not _is_on(context, "rviz"):
        return []
    topics = (*_RVIZ_TOPICS, f"{PERCEPTION[config.profile]}/markers")
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=_namespace(context),
        arguments=["-d", str(folder / f"{config.profile}.rviz")],
        parameters=[{"use_sim_time": config.values.get("use_sim_time", False)}],
        # The rviz files name their topics in the default namespace.
        remappings=[(f"/radar/{topic}", topic) for topic in topics],
    )
    return [rviz]


def _namespace(context: LaunchContext) -> str:
    namespace = _argument(context, "namespace")
    return namespace if namespace else "/"


def _argument(context: LaunchContext, name: str) -> str:
    return str(LaunchConfiguration(name).perform(context))


def _is_on(context: LaunchContext, name: str) -> bool:
    return _argument(context, name) == "true"
