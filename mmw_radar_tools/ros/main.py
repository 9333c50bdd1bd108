"""The entry points of the executables `recorder_node`, `player_node` and `view_node`.

Each spins its node until SIGINT or SIGTERM. The node's module is named, not imported, so that
`run` can catch signals before the slow imports begin.
"""

from mmw_radar_core.ros.process import run


def recorder() -> None:
    run("mmw_radar_tools.ros.recorder_node", "RecorderNode", role="")


def player() -> None:
    run("mmw_radar_tools.ros.player_node", "PlayerNode", role="")


def view() -> None:
    run("mmw_radar_tools.ros.view_node", "ViewNode", role="")
