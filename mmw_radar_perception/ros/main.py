"""The perception nodes' executables."""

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
