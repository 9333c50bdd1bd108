"""The emulator node's executable."""

from mmw_radar_driver.ros.main import run


def emulator() -> None:
    run("mmw_radar_sim.ros.emulator_node", "EmulatorNode")
