"""The stope's demo, on simulated time: twelve hours pass between scans."""

from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import MarkerArray

from mmw_radar_driver.cloud_fields import read_cloud
from mmw_radar_driver.errors import InputError
from mmw_radar_driver.output import atomic, to_json
from mmw_radar_driver.points import from_table
from mmw_radar_driver.ros.messages import LATCHED
from mmw_radar_sim.stope import StopeScene
from mmw_radar_tools.pictures.stope import draw_stope
from mmw_radar_tools.ros.demos.stage import Stage
from mmw_radar_tools.ros.drawn import mesh_of

STORY, DURATION_S = "filling, with a scan every twelve hours,", 36.0
SETTINGS = {
    **{"use_sim_time": True, "device.clock": "sensor", "sim.speed": 3, "sim.rays": 24},
    **{"sim.stope_depth_m": 70, "sim.burst_sweeps": 13_700, "sim.pause_s": 43_200},
    **{"scanner.nod_period_s": 24.1, "scanner.speed_rev_s": 3, "stope.scan_s": 24},
}


def perform(stage: Stage) -> dict[str, Any]:
    if not isinstance(stage.scene, StopeScene):
        raise InputError("this demo scores its own stope; leave out --scene, or use `run --sim`")
    ros, reports = stage.ros, stage.ros.reports("stope")
    shown, echoes = (
        ros.collect("stope/markers", MarkerArray, LATCHED),
        ros.collect("stope/echoes", PointCloud2, LATCHED),
    )
    stage.scan()
    if not ros.wait(lambda: reports and len(shown) == len(echoes) == len(reports), 5):
        raise InputError("no scan was completed; give a --duration of 10 s or more")
    walls, floor = map(mesh_of, shown[-1].markers[:2])
    draw_stope(
        stage.out / "stope.png",
        (walls, floor),
        from_table(read_cloud(echoes[-1]), 0).xyz_m,
        reports,
    )
    with atomic(stage.out / "scans.json") as scratch:
        scratch.write_text(to_json({"scans": reports}, indent=2) + "\n")
    truths = [stage.scene.truth(float(stage.scene_s(report["time_s"]))) for report in reports]
    found, true = (
        np.array([[row[k] for k in truths[0]] for row in rows], float) for rows in (reports, truths)
    )
    misses = dict(zip(truths[0], np.abs(found - true).max(axis=0).tolist(), strict=True))
    last = {
        name: reports[-1][name]
        for name in ("void_m3", "placed_m3", "rock_m3", "caf_m3", "wall_alarm")
    }
    return {"scans": len(reports), **last, "worst_error": misses}
