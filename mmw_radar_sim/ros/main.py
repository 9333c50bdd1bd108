"""The emulator node's executable."""

from mmw_radar_core.ros.process import run


def emulator() -> None:
    """Run the emulator node until SIGINT or SIGTERM."""
    run("mmw_radar_sim.ros.emulator_node", "EmulatorNode", role="")
