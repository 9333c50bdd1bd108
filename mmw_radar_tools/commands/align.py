"""The `align` command: find a sensor's mount, pose delay and range offset, and store them.

The mount is the sensor's pose on the part of the machine whose poses are reported. A reference is
an earlier survey of the ground, such as a drone's. docs/commissioning.md explains the results.
"""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, warn
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.records import to_plain
from mmw_radar_core.safe_files import check_output
from mmw_radar_driver.recordings.bag import is_bag
from mmw_radar_perception.alignment.commissioning import (
    VALUE_NAMES,
    Alignment,
    align_installation,
)
from mmw_radar_perception.alignment.correction import read_reference
from mmw_radar_perception.formats.pose_files import read_machine_poses, with_correctable_mount
from mmw_radar_perception.positioning.transform_tree import tf_mount_frame
from mmw_radar_perception.sensors.mounts import (
    MAIN,
    find_sensor,
    list_sensors,
    settings_to_store,
    unknown_mount,
)
from mmw_radar_perception.sensors.recorded import of_one_sensor
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_tools.commands import options
from mmw_radar_tools.commands.inputs import find_pose_file, read_sensor_scans
from mmw_radar_tools.config_editing import Values, store_sections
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
_Sensor = Annotated[
    str | None, Option(help="Which sensor, if the config lists several.", metavar="FRAME")
]
_Plot = Annotated[
    Path | None, Option(help="The picture; by default it is beside the config.", metavar="PNG")
]


def align(
    file: _File,
    output: _Output,
    poses: options.Poses = None,
    reference: _Reference = None,
    sensor: _Sensor = None,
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
    survey = read_reference(reference, config.get(Terrain).crs) if reference else None
    scans = _read_one_sensor(file, variable, sensor, config)
    first = next(scans, None)
    if first is None:
        raise InputError(f"{file}: it holds no scans; check that this is the right file")
    frame = sensor or first.frame
    is_main = find_sensor(config, frame).index == MAIN
    start = with_correctable_mount(pose_file, config, frame) if is_main else config
    if start is not config:
        start = _with_tf_source(start, config, pose_file)
    _check_mount_is_used(start, frame, is_main)
    reported = read_machine_poses(pose_file, start, frame if is_main else "")

    clouds = (scan.points for scan in chain([first], scans))
    alignment = align_installation(clouds, reported, start, survey, frame)

    draw_alignment(picture, alignment)
    store_sections(output, config, _new_settings(alignment, frame, config, start), config_file)
    outputs = [str(output), str(picture)]
    if as_json:
        show(to_plain(alignment.report) | {"outputs": outputs}, as_json=True)
    else:
        _print_for_people(alignment, outputs)


def _read_one_sensor(
    file: Path, variable: str | None, frame: str | None, config: Config
) -> Iterator[Scan]:
    """Yield the scans in this frame, or else the main sensor's. Only a bag has several."""
    frames = [sensor.frame for sensor in list_sensors(config)]
    if frame is not None and frame not in frames:
        raise InputError(unknown_mount(frame))
    scans = read_sensor_scans(file, variable, config)
    if not is_bag(file) or (frame is None and len(frames) == 1):
        yield from of_one_sensor(scans)
        return
    wanted, found = frame or frames[MAIN], set()
    for scan in scans:
        found.add(scan.frame)
        if scan.frame == wanted:
            yield scan
    if found and wanted not in found:
        others = ", ".join(sorted(found))
        raise InputError(f"{file}: no scan has the frame '{wanted}'; --sensor may be: {others}")


def _with_tf_source(start: Config, config: Config, pose_file: Path) -> Config:
    """Make tf2 the source of poses, since the mount that is found will only correct tf2's.

    Raises:
        InputError: That would overwrite a mount that another source needs.
    """
    pose = config.get(PoseSettings)
    if pose.source != "tf" and any(pose.mount_xyz_m + pose.mount_rpy_deg):
        raise InputError(
            f"{pose_file}: its poses are on /tf, but the config's mount is for '{pose.topic}'; "
            "record that topic too, or set pose.source to tf"
        )
    return start.updated({"pose.source": "tf"})


def _check_mount_is_used(config: Config, frame: str, is_main: bool) -> None:
    """Refuse or warn of a mount that a node would ignore, because it takes that from tf2."""
    if config.get(PoseSettings).source != "tf":
        return
    if not is_main:
        raise InputError(
            f"with pose.source tf, the mount of '{frame}' is tf2's and cannot be stored; align it "
            "with a config in which it is the main sensor, and correct the robot's description"
        )
    if not tf_mount_frame(config, frame):
        warn("with pose.source tf, a node uses the new mount only if pose.mount_frame is set")


def _new_settings(
    alignment: Alignment, frame: str, config: Config, start: Config
) -> dict[str, Values]:
    """Return what to store by section, with the frame of a mount that now corrects tf2's."""
    new = alignment.new
    sections: dict[str, Values] = {**settings_to_store(start, frame, new.pose, new.range_offset_m)}
    if new.pose.mount_frame != config.get(PoseSettings).mount_frame:
        sections["pose"] = {**sections["pose"], "source": "tf", "mount_frame": new.pose.mount_frame}
    return sections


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
