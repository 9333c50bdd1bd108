"""The entry points of the perception nodes' executables, such as `terrain_node`.

Each spins its node until SIGINT or SIGTERM. The node's module is named, not imported, so that
`run` can catch signals before the slow imports begin.
"""

from mmw_radar_core.ros.process import run


def terrain() -> None:
    run("mmw_radar_perception.ros.terrain_node", "TerrainNode")


def bucket() -> None:
    run("mmw_radar_perception.ros.bucket_node", "BucketNode")


def orepass() -> None:
    run("mmw_radar_perception.ros.orepass_node", "OrePassNode")


def stope() -> None:
    run("mmw_radar_perception.ros.stope_node", "StopeNode")


def guard() -> None:
    run("mmw_radar_perception.ros.guard_node", "GuardNode")
