"""Which nodes make up each machine, and how its config changes for an emulator or a replay."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, suggest
from mmw_radar_tools.sections import without_stored_files

# Each profile's perception node, whose name is also the prefix of its topics.
PERCEPTION = {
    "dragline": "terrain",
    "shovel": "bucket",
    "orepass": "orepass",
    "stope": "stope",
    "guard": "guard",
}
# The package whose `ros.main` starts each node. Nodes are stopped in this order: the driver comes
# first, so that an emulator is still there to receive its command to stop.
PACKAGES = {
    "driver": "mmw_radar_driver",
    "player": "mmw_radar_tools",
    "processing": "mmw_radar_driver",
    **dict.fromkeys(PERCEPTION.values(), "mmw_radar_perception"),
    "recorder": "mmw_radar_tools",
    "view": "mmw_radar_tools",
    "emulator": "mmw_radar_sim",
}
# The arguments of record.launch.py, of replay.launch.py, and of each machine's launch file.
LAUNCH_ARGUMENTS = {
    "record": ("bag", "storage", "namespace", "config", "use_sim_time"),
    "replay": ("bag", "radar", "namespace", "config", "loop", "rviz", "view"),
    "machine": ("namespace", "config", "sim", "rviz", "view", "only", "use_sim_time"),
}
_NAMESPACE = re.compile(r"/|(/[A-Za-z_]\w*)+", re.ASCII)


@dataclass
class Deployment:
    """Some of a machine's nodes, and all that they are started with.

    Attributes:
        config: The parameters of every node.
        namespace: Theirs. It is made absolute.
        names: The nodes to run, out of the keys of `PACKAGES`.
        environment: Variables to set for them.
        remappings: Pairs of a topic's usual name and the one to use instead.

    Raises:
        InputError: The namespace or a name is invalid.
    """

    config: Config
    namespace: str
    names: Sequence[str]
    environment: Mapping[str, str] = field(default_factory=dict)
    remappings: Sequence[tuple[str, str]] = ()

    def __post_init__(self) -> None:
        absolute = "/" + self.namespace.removeprefix("/")
        if not _NAMESPACE.fullmatch(absolute):
            raise InputError(
                f"'{self.namespace}' is no ROS namespace; use letters, digits, _ and /"
            )
        self.namespace = absolute
        unknown = sorted(set(self.names) - set(PACKAGES))
        if unknown:
            raise InputError(f"no node '{unknown[0]}'; {suggest(unknown[0], PACKAGES)}")


def node_names(
    config: Config, source: str = "driver", *, emulator: bool = False, view: bool = False
) -> list[str]:
    """List the nodes that the config's machine runs.

    Args:
        source: The node that publishes the sweeps: "driver" or "player".
        emulator: Add the emulator.
        view: Add the operator's page.
    """
    names = [source, "processing", PERCEPTION[config.profile]]
    if emulator:
        names.append("emulator")
    if view:
        names.append("view")
    return names


def with_emulator(config: Config) -> Config:
    """Point the driver at an emulator on this host, in place of the machine's sensor.

    The machine's files, its Modbus link and the UDP port of its driver are left alone.
    """
    link = {"device.kind": "native", "device.host": "127.0.0.1", "device.data_port": 0}
    return without_persistence(config).updated(link | {"scanner.source": "sensor"})


def with_reliable_qos(config: Config, namespace: str) -> Config:
    """Make the processing node's subscription to `sweeps` reliable.

    An emulator or a player may publish in bursts, as no sensor does, and best effort drops some.
    """
    parts = [part for part in namespace.split("/") if part]
    topic = "/" + "/".join([*parts, "sweeps"])
    return config.updated({f"qos_overrides.{topic}.subscription.reliability": "reliable"})


def without_persistence(config: Config) -> Config:
    """Turn off the machine's files and its Modbus link, which no simulation or replay may use."""
    return without_stored_files(config).updated({"modbus.enabled": False})


def with_replay(config: Config, namespace: str, path: str, loop: bool) -> Config:
    """Run the nodes from the bag at `path`, on its clock, with no map file, logs or Modbus."""
    config = with_reliable_qos(without_persistence(config), namespace)
    return config.updated({"use_sim_time": True, "bag.path": path, "bag.loop": loop})
