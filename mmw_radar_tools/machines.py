"""Which nodes make up each machine, and the parameters that they get."""

from mmw_radar_core.config import Config

# Each profile's perception node, which is also the prefix of its topics.
PERCEPTION = {
    "dragline": "terrain",
    "shovel": "bucket",
    "orepass": "orepass",
    "stope": "stope",
    "guard": "guard",
}
# In the order in which they stop: the driver first, while the sensor can still hear it.
PACKAGES = {
    "driver": "mmw_radar_driver",
    "player": "mmw_radar_tools",
    "processing": "mmw_radar_driver",
    **dict.fromkeys(PERCEPTION.values(), "mmw_radar_perception"),
    "recorder": "mmw_radar_tools",
    "view": "mmw_radar_tools",
    "emulator": "mmw_radar_sim",
}


def node_names(config: Config, source: str = "driver", **extras: bool) -> list[str]:
    """`extras` says whether the emulator and the view run too."""
    return [source, "processing", PERCEPTION[config.profile], *filter(extras.get, extras)]


def emulated(config: Config) -> Config:
    """The machine's settings, turned on the emulator."""
    own = {"device.kind": "native", "device.host": "127.0.0.1", "scanner.source": "sensor"}
    return config.updated(own)


def with_reliable_qos(config: Config, namespace: str) -> Config:
    """Takes sweeps reliably. An emulator or a player may send in bursts, as no sensor does."""
    topic = "/".join(["", *filter(None, namespace.split("/")), "sweeps"])
    return config.updated({f"qos_overrides.{topic}.subscription.reliability": "reliable"})


def without_persistence(config: Config) -> Config:
    """For a demo or a replay, which must leave the machine's maps, logs and plant alone."""
    off = {"terrain.file": "", "bucket.log": "", "stope.history": "", "modbus.enabled": False}
    return config.updated(off)


def replayed(config: Config, namespace: str, path: str, loop: bool) -> Config:
    played = {"use_sim_time": True, "bag.path": path, "bag.loop": loop}
    return with_reliable_qos(without_persistence(config), namespace).updated(played)
