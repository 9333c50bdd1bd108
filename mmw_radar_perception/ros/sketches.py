"""What rviz and the operator's page show of a load, an ore pass, a stope and the guard's zones."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from visualization_msgs.msg import Marker

from mmw_radar_driver.pose_settings import PoseSettings
from mmw_radar_perception.bucket.loads import Load, LoadMeter
from mmw_radar_perception.guard.zones import Zone
from mmw_radar_perception.orepass.settings import OrePass
from mmw_radar_perception.ros.markers import (
    AMBER,
    GREEN,
    GREY,
    RED,
    height_colours,
    line_marker,
    mesh_marker,
    text_marker,
)
from mmw_radar_perception.stope.cavity import Cavity

_TEETH = {"present": GREEN, "worn": AMBER, "missing": RED, "not seen": GREY}
_ZONES = {"clear": GREEN, "occupied": RED, "blind": AMBER}


def of_load(meter: LoadMeter, load: Load) -> list[Marker]:
    """At the origin of the site, as on a table: the bucket itself has long moved on."""
    shape, report = meter.shape, load.report
    top, fill = load.mesh(shape.columns.xy_m), report["fill_factor"]
    teeth = [
        line_marker("teeth", [tooth.root_m, tooth.tip_m], _TEETH[found["state"]], 0.35)
        for tooth, found in zip(meter.watch.teeth, report["teeth"], strict=True)
    ]
    label = "poorly seen" if fill is None else f"{fill:.0%}  {report['mass_t']:.0f} t"
    return [
        mesh_marker("bucket", shape.mesh, GREY),
        mesh_marker("load", top, height_colours(top.vertices[:, 2])),
        *teeth,
        text_marker(label, shape.centre_m + np.array([0, 0, 2.5]), 0.6),
    ]


def of_pass(settings: OrePass, pose: PoseSettings, reading: Mapping[str, Any]) -> list[Marker]:
    depth_m, width_m = settings.depth_m, max(settings.diameters_m)
    top_m = depth_m if reading["range_m"] is None else reading["range_m"]
    offset_m, turn = pose.mount
    along = offset_m + turn.apply(np.outer([0, top_m, depth_m], [1, 0, 0]))
    level = "" if reading["level_m"] is None else f"{reading['level_m']:.1f} m, "
    return [
        line_marker("beam", along[:2], GREEN, 0.3),
        line_marker("ore", along[1:], RED if reading["hang_up"] == "hung" else AMBER, width_m),
        text_marker(level + reading["status"], along[1] + width_m, depth_m / 40),
    ]


def of_stope(cavity: Cavity, report: Mapping[str, Any]) -> list[Marker]:
    walls, floor = cavity.sketch()
    is_rock = floor.vertices[:, 2:] > report["level_m"] + 1e-3
    rock = RED if report["wall_alarm"] else AMBER
    return [
        mesh_marker("walls", walls, (0.5, 0.65, 0.8), 0.25),
        mesh_marker("fill", floor, np.where(is_rock, rock, GREY)),
        text_marker(f"void {report['void_m3']:,.0f} m³", cavity.origin_m, 4.0),
    ]


def of_zones(zones: list[Zone], report: Mapping[str, Any]) -> list[Marker]:
    shown = []
    for zone, found in zip(zones, report["zones"], strict=True):
        loop = np.pad(zone.loop_m, ((0, 0), (0, 1)))
        colour = _ZONES[found["state"]]
        shown.append(line_marker("zones", loop, colour, 0.3))
        shown.append(text_marker(f"{zone.name}: {found['state']}", loop[1], 1.2, colour))
    return shown
