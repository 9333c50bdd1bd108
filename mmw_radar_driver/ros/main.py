"""The executables of the driver and the processing node. Each spins its node until a signal.

The nodes are given by name, so that `run` can catch signals before their slow imports.
"""

from mmw_radar_core.ros.process import run


def driver() -> None:
    run("mmw_radar_driver.ros.driver_node", "DriverNode")


def processing() -> None:
    run("mmw_radar_driver.ros.processing_node", "ProcessingNode")
