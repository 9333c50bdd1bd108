"""The emulator node's executable."""

from mmw_radar_core.ros.process import run


def emulator() -> None:
    run("mmw_radar_sim.ros.emulator_node", "EmulatorNode")
