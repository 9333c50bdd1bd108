"""The `align` command: find a sensor's mount, pose delay and range offset, and store them.

The mount is the sensor's pose on the part of the machine whose poses are reported. A reference is
an earlier survey of the ground, such as a drone's. docs/commissioning.md explains the results.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mmw_radar_core.errors import InputError
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.records import to_plain
from mmw_radar_core.safe_files import check_output
from mmw_radar_perception.alignment.commissioning import (
    VALUE_NAMES,
    Alignment,
    align_installation,
)
from mmw_radar_perception.formats.clouds import is_cloud, read_cloud_file
from mmw_radar_perception.formats.point_fields import to_radar_points
from mmw_radar_perception.formats.pose_files import read_poses
from mmw_radar_perception.terrain.surface_files import read_surface
from mmw_radar_tools.commands import options
from mmw_radar_tools.commands.inputs import find_pose_file, read_scans
from mmw_radar_tools.config_editing import store_sections
from mmw_radar_tools.pictures.alignment import draw_alignment
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show

_UNITS = "m", "m", "m", "deg", "deg", "deg", "s", "m"  # of `VALUE_NAMES`

_File = Annotated[Path, Argument(help="A recording, or a sensor's own cloud.", metavar="FILE")]
_Output = Annotated[
    Path, Option("--output", "-o", help="The config to update or create.", metavar="YAML")
]
_Reference = Annotated[
    Path | None, Option(help="An earlier survey: a DEM, a mesh or a cloud.", metavar="SURFACE")
]
_Plot = Annotated[
    Path | None, Option(help="The picture; by default it is beside the config.", metavar="PNG")
]


def align(
    file: _File,
    output: _Output,
    poses: options.Poses = None,
    reference: _Reference = None,
    variable: options.Variable = None,
    plot: _Plot = None,
    profile: options.Profile = None,
    config_file: options.ConfigFile = None,
    as_json: options.Json = False,
) -> None:
    """Align the sensor, draw the picture, store the settings, and print them."""
    check_output(output, [".yaml", ".yml"], file, poses, reference)
    picture = plot or output.with_name(f"{output.stem}-alignment.png")
    check_output(picture, [".png"], file, reference)
    if config_file is None and output.exists():
        config_file = output
    config = choose_config(profile, config_file)

    pose_file = poses or find_pose_file(file, config)
    if pose_file is None:
        raise InputError(f"{file}: no poses come with it; give them with --poses")
    reported = read_poses(pose_file, config.get(PoseSettings).topic)
    survey = read_surface(reference) if reference else None
    if is_cloud(file):
        clouds = iter([to_radar_points(read_cloud_file(file))])
    else:
        clouds = (scan.points for scan in read_scans(file, variable, config))
    alignment = align_installation(clouds, reported, config, survey)

    draw_alignment(picture, alignment)
    report = to_plain(alignment.report)
    pose = {name: report[name] for name in ("mount_xyz_m", "mount_rpy_deg", "delay_s")}
    sections = {"pose": pose, "terrain": {"range_offset_m": report["range_offset_m"]}}
    store_sections(output, config, sections, config_file)
    outputs = [str(output), str(picture)]
    if as_json:
        show(report | {"outputs": outputs}, as_json=True)
    else:
        _print_for_people(alignment, outputs)


def _print_for_people(alignment: Alignment, outputs: list[str]) -> None:
    report = alignment.report
    figures = {
        "values": list(_value_rows(alignment)),
        "misfit_before_m": round(report.misfit_before_m, 3),
        "misfit_after_m": round(report.misfit_after_m, 3),
        "misfit_without_sway_m": round(report.misfit_without_sway_m, 3),
    }
    if report.unchanged_fraction is not None:
        figures["unchanged_ground"] = f"{report.unchanged_fraction:.0%}"
    show(figures | {"used_s": round(report.used_s), "outputs": outputs}, as_json=False)
    if not report.changed:
        print("\nThe old values are right within these sigmas, and are kept.")
    if report.not_shown:
        remedy = "A --reference shows all, where the ground has slopes and the machine swings."
        print(f"\nThese data could not show: {', '.join(report.not_shown)}. {remedy}")
    if alignment.old.is_gimbal_locked:
        print("\nNear a pitch of 90°, roll and yaw turn about one axis, and may change together.")


def _value_rows(alignment: Alignment) -> Iterator[dict[str, str]]:
    """Yield a row of the table for each of the eight values."""
    report = alignment.report
    sigmas = (
        *report.mount_xyz_sigma_m,
        *report.mount_rpy_sigma_deg,
        report.delay_sigma_s,
        report.range_offset_sigma_m,
    )
    columns = VALUE_NAMES, _UNITS, alignment.old.values, alignment.new.values, sigmas
    for name, unit, old, new, sigma in zip(*columns, strict=True):
        yield {
            "value": f"{name} ({unit})",
            "old": f"{old:.3f}",
            "new": f"{new:.3f}",
            "sigma": "not shown, so kept" if sigma is None else f"{sigma:.3f}",
        }
