"""The stope's demo, on simulated time: twelve hours pass between scans.

A stope is a mined-out void, which is being filled with rock and cemented aggregate fill (CAF).
A scan covers it once, as the spinning mirror nods up and back, and gives one report.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import MarkerArray

from mmw_radar_core.cloud_fields import cloud_to_table
from mmw_radar_core.errors import InputError
from mmw_radar_core.points import from_table
from mmw_radar_core.ros.messages import LATCHED
from mmw_radar_core.safe_files import write_json
from mmw_radar_perception.stope.report import StopeReport
from mmw_radar_sim.scenes.stope import StopeScene
from mmw_radar_tools.pictures.stope import draw_stope
from mmw_radar_tools.ros.demos.stage import Stage
from mmw_radar_tools.ros.marker_arrays import mesh_of

STORY, DURATION_S = "filling, with a scan every twelve hours,", 36.0
SCENE = StopeScene
SETTINGS = {
    "use_sim_time": True,
    "device.clock": "sensor",
    "scanner.nod_period_s": 24.1,
    "scanner.speed_rev_s": 3,
    "stope.scan_s": 24,
    "sim.speed": 3,
    "sim.rays": 24,
    "sim.stope_depth_m": 70,
    "sim.burst_sweeps": 13_700,  # the radar runs in bursts, one for each scan
    "sim.pause_s": 43_200,  # between bursts; the emulator's clock skips it
}

_MESSAGES_TIMEOUT_S = 5  # for each report's markers and echoes to arrive too


@dataclass(frozen=True)
class StopeScores:
    """The main figures of the last scan, as in `StopeReport`, and the errors over all scans."""

    scans: int
    void_m3: float
    placed_m3: float
    rock_m3: float
    caf_m3: float
    wall_alarm: bool
    worst_error: dict[str, float]  # by the figure's name


def perform(stage: Stage) -> StopeScores:
    """Run the radar, write stope.png and scans.json, and score the reports against the scene.

    Raises:
        InputError: No scan's report, markers and echoes arrived.
    """
    ros, reports = stage.ros, stage.ros.reports("stope")  # this list and the next two fill later
    markers = ros.collect("stope/markers", MarkerArray, LATCHED)
    echoes = ros.collect("stope/echoes", PointCloud2, LATCHED)
    stage.scan()  # runs the radar for the whole demo, through all scans, and then stops it

    def scans() -> list[dict[str, Any]]:
        return [report for report in reports if report["status"] != "stale"]  # which is a repeat

    is_complete = ros.wait(
        lambda: scans() and len(markers) == len(echoes) == len(scans()), _MESSAGES_TIMEOUT_S
    )
    if not is_complete:
        raise InputError("no scan was completed; give a --duration of 10 s or more")

    walls, floor = map(mesh_of, markers[-1].markers[:2])  # the node draws these two first
    echoes_m = from_table(cloud_to_table(echoes[-1]), stamp_s=0).xyz_m  # their times are not used
    history = [StopeReport.from_json(report) for report in scans()]
    draw_stope(stage.out / "stope.png", (walls, floor), echoes_m, history)
    write_json(stage.out / "scans.json", {"scans": scans()})
    last = history[-1]
    return StopeScores(
        scans=len(history),
        void_m3=last.void_m3,
        placed_m3=last.placed_m3,
        rock_m3=last.rock_m3,
        caf_m3=last.caf_m3,
        wall_alarm=last.wall_alarm,
        worst_error=_worst_errors(stage, history),
    )


def _worst_errors(stage: Stage, reports: list[StopeReport]) -> dict[str, float]:
    """Return the greatest absolute error over all scans, of each figure that the scene knows."""
    # `scene_s` turns a stamp into the scene's time. A truth has some of a report's keys.
    truths = [stage.scene.truth(float(stage.scene_s(report.time_s))) for report in reports]
    names = list(truths[0])
    found = np.array([[getattr(report, name) for name in names] for report in reports], float)
    true = np.array([list(truth.values()) for truth in truths])
    return dict(zip(names, np.abs(found - true).max(axis=0).tolist(), strict=True))
