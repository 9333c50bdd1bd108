"""The perception nodes' executables."""

from mmw_radar_driver.ros.main import run


def terrain() -> None:
    run("mmw_radar_perception.ros.terrain_node", "TerrainNode")
