"""The executables of the recorder, the player and the view."""

from mmw_radar_core.ros.process import run


def recorder() -> None:
    run("mmw_radar_tools.ros.recorder_node", "RecorderNode")


def player() -> None:
    run("mmw_radar_tools.ros.player_node", "PlayerNode")


def view() -> None:
    run("mmw_radar_tools.ros.view_node", "ViewNode")
