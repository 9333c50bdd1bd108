"""The launch descriptions that the files in launch/ return.

Which nodes run depends on the config file, whose name is known only once the launch arguments
are. So each description declares its arguments, and makes its nodes later, in an `OpaqueFunction`.
"""

import posixpath
from collections.abc import Callable
from functools import partial
from pathlib import Path

from launch.action import Action
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.events.process import ProcessExited
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from mmw_radar_core.config import Config, to_parameters
from mmw_radar_core.errors import InputError
from mmw_radar_core.presence import LIVE, REPLAYED, SIMULATED
from mmw_radar_tools.machines import (
    LAUNCH_ARGUMENTS,
    PERCEPTION,
    Deployment,
    node_names,
    with_emulator,
    with_replay,
)
from mmw_radar_tools.respawn import RespawnPolicy
from mmw_radar_tools.ros.isolation import isolate, presences
from mmw_radar_tools.ros.launch_scope import scoped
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
    "radar": {
        "default_value": "",
        "description": "The namespace or the topic to play, of a bag with several sensors",
    },
    "only": {"default_value": "", "description": "Start just these nodes, with commas between"},
    "storage": {"default_value": "mcap", "choices": ["mcap", "sqlite3"]},
    "use_sim_time": {
        "default_value": "",
        "description": "Whether to follow /clock; by default as the config or a parent says",
    },
}
_RVIZ_TOPICS = "points", "scan", "image", "terrain/map", "stope/echoes"  # and the markers
_LIVE_NODES = "mmw_radar_live_nodes"  # a global of the launch's context: those included so far


def machine_launch(default_file: Path) -> LaunchDescription:
    """Describe a machine's driver, processing and perception nodes.

    Args:
        default_file: The YAML to use if `config` is not given. The rviz files are in its folder.
    """

    def make_nodes(context: LaunchContext) -> list[Action]:
        config = _load_config(context, default_file)
        sim = _is_on(context, "sim")
        if sim:
            config = with_emulator(config)
        only = _argument(context, "only").replace(",", " ").split()
        names = only or node_names(config, emulator=sim, view=_is_on(context, "view"))
        deployment = Deployment(config, _namespace(context), names)
        return _machine(context, deployment, SIMULATED if sim else LIVE, default_file.parent)

    return _describe("machine", default_file, make_nodes)


def record_launch(default_file: Path) -> LaunchDescription:
    """Describe the recorder alone, for a machine that is already running."""

    def make_nodes(context: LaunchContext) -> list[Action]:
        config = _load_config(context, default_file).updated(
            {"bag.path": _argument(context, "bag"), "bag.storage": _argument(context, "storage")}
        )
        return _nodes(Deployment(config, _namespace(context), ["recorder"]))

    return _describe("record", default_file, make_nodes)


def replay_launch(default_file: Path) -> LaunchDescription:
    """Describe the player, processing and perception nodes, which all end if the player does."""

    def make_nodes(context: LaunchContext) -> list[Action]:
        config = with_replay(
            _load_config(context, default_file).updated(
                {"bag.radar": _argument(context, "radar") or None}
            ),
            namespace=_namespace(context),
            path=_argument(context, "bag"),
            loop=_is_on(context, "loop"),
        )
        names = node_names(config, "player", view=_is_on(context, "view"))
        deployment = Deployment(config, _namespace(context), names)
        return _machine(context, deployment, REPLAYED, default_file.parent)

    return _describe("replay", default_file, make_nodes)


def _describe(
    kind: str, default_file: Path, make_nodes: Callable[[LaunchContext], list[Action]]
) -> LaunchDescription:
    """Declare the arguments of a "machine", "record" or "replay" launch, then make its nodes."""
    declared = _ARGUMENTS | {"config": _ARGUMENTS["config"] | {"default_value": str(default_file)}}
    names = LAUNCH_ARGUMENTS[kind]
    arguments = [DeclareLaunchArgument(name, **declared[name]) for name in names]
    actions = [*arguments, OpaqueFunction(function=make_nodes)]
    return LaunchDescription(scoped(actions, names, default_file.parent.parent / "launch"))


def _load_config(context: LaunchContext, default_file: Path) -> Config:
    """Read the file that `config` names. If it states no profile, it has the default file's."""
    # Our reader accepts what ROS's refuses, such as a byte-order mark, or 1 and 1.5 in one list.
    file = Path(_argument(context, "config")).expanduser()
    config = choose_config(None, file, default_profile=default_file.stem)
    return config.updated({"use_sim_time": _use_sim_time(context)})


def _use_sim_time(context: LaunchContext) -> bool | None:
    """Return what the argument says, or else a parent's SetParameter or SetUseSimTime, or None."""
    given = context.launch_configurations.get("use_sim_time", "").lower()
    if given not in ("", "true", "false"):
        raise InputError(f"use_sim_time is '{given}'; write true or false")
    if given:
        return given == "true"
    for item in reversed(context.launch_configurations.get("global_params", [])):
        if isinstance(item, tuple) and item[0] == "use_sim_time":  # any other item is a file
            return str(item[1]).lower() == "true"
    adapter = context.get_locals_as_dict().get("ros_adapter")  # SetUseSimTime sets only its node
    if adapter is not None and adapter.ros_node.get_parameter("use_sim_time").value:
        return True
    return None


def _machine(
    context: LaunchContext, deployment: Deployment, role: str, rviz_folder: Path
) -> list[Action]:
    """Make the actions for a machine's nodes and rviz. Keep a simulation or a replay apart."""
    live_nodes = context.get_locals_as_dict().get(_LIVE_NODES, [])
    notice = ""
    if role == LIVE:
        context.extend_globals({_LIVE_NODES: live_nodes + presences(deployment, LIVE)})
    else:
        deployment, notice = isolate(deployment, role, starting=live_nodes)
    actions = _nodes(deployment)
    if _is_on(context, "rviz"):
        actions.append(_rviz(deployment, rviz_folder))
    return [LogInfo(msg=notice), *actions] if notice else actions


def _nodes(deployment: Deployment) -> list[Action]:
    """Make an action for each node, with the whole config as its parameters.

    If the player is among them, its exit ends the launch.
    """
    parameters = {key: _keep_text(value) for key, value in to_parameters(deployment.config).items()}
    return [
        Node(
            package="mmw_radar",
            executable=f"{name}_node",
            namespace=deployment.namespace,
            parameters=[parameters],
            remappings=deployment.remappings,
            additional_env=deployment.environment,
            output="screen",
            on_exit=Shutdown() if name == "player" else partial(_respawn, RespawnPolicy(name)),
        )
        for name in deployment.names
    ]


def _respawn(policy: RespawnPolicy, ended: ProcessExited, context: LaunchContext) -> list[Action]:
    """Start a node that has ended again, when the policy says so.

    Launch's own `respawn` has no back-off, and would repeat a refusal for ever. The command line
    and the environment are reused whole, since a parent's namespace and remappings are out of
    scope by now.
    """
    delay_s = None if context.is_shutdown else policy.delay_s(ended.returncode)
    if delay_s is None:
        return []
    name = ended.process_name.rpartition("-")[0]  # launch has numbered it
    again = ExecuteProcess(
        cmd=ended.cmd,
        prefix="",  # any prefix is in the command line already
        name=name,
        cwd=ended.cwd,
        env=ended.env,
        output="screen",
        on_exit=partial(_respawn, policy),
    )
    notice = LogInfo(msg=f"starting {name} again in {delay_s:g} s")
    return [notice, TimerAction(period=delay_s, actions=[again])]


def _keep_text(value: object) -> object:
    """Mark a text, or a list of texts, as such. Otherwise launch would parse each as YAML."""
    if isinstance(value, str):
        return ParameterValue(value, value_type=str)
    if isinstance(value, list) and isinstance(value[0], str):
        return ParameterValue(value, value_type=list[str])
    return value


def _rviz(deployment: Deployment, folder: Path) -> Node:
    """Make the action for rviz, with the profile's file from `folder`."""
    config = deployment.config
    topics = (*_RVIZ_TOPICS, f"{PERCEPTION[config.profile]}/markers")
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=deployment.namespace,
        arguments=["-d", str(folder / f"{config.profile}.rviz")],
        parameters=[{"use_sim_time": config.values.get("use_sim_time", False)}],
        # The rviz files name their topics in the default namespace.
        remappings=[(f"/radar/{topic}", topic) for topic in topics],
        additional_env=deployment.environment,
    )


def _namespace(context: LaunchContext) -> str:
    """Return the nodes' absolute namespace. A relative one lies in any that a parent has pushed."""
    given = _argument(context, "namespace") or "/"
    pushed = context.launch_configurations.get("ros_namespace", "")
    return posixpath.normpath(posixpath.join("/", pushed, given))


def _argument(context: LaunchContext, name: str) -> str:
    return str(LaunchConfiguration(name).perform(context))


def _is_on(context: LaunchContext, name: str) -> bool:
    return _argument(context, name) == "true"
