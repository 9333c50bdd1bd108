"""The public functions, for a notebook or a script with no ROS. docs/library.md has examples.

Each runs the same objects as the node and the command of its application, so all three give one
answer. Bad input raises `InputError`, and doubtful input issues an `InputWarning`.

A *sweep* is one ramp of the radar's frequency, and the signal chain turns sweeps into points. A
*ghost* is an echo that the receiver itself has made. A *profile* is the default settings for one
kind of machine. The site frame is fixed to the ground, with x east, y north and z up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mmw_radar_core.arrays import Array, concatenate
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.points import Points, Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.safe_files import check_output
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_perception.dragline.survey import fit_heights, survey_cloud_file, survey_scans
from mmw_radar_perception.formats import pose_files
from mmw_radar_perception.formats.coordinates.crs import check_crs
from mmw_radar_perception.formats.coordinates.site import Site
from mmw_radar_perception.formats.drawings.outlines import Outline, read_outline
from mmw_radar_perception.formats.points import clouds, point_fields
from mmw_radar_perception.formats.read_options import ReadOptions
from mmw_radar_perception.formats.scan_files import ScanReader
from mmw_radar_perception.geometry.poses import Trajectory, radar_trajectory
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.orepass import gauge
from mmw_radar_perception.orepass.report import LevelReading
from mmw_radar_perception.sensors.recorded import of_one_sensor
from mmw_radar_perception.shovel import offline as shovel
from mmw_radar_perception.shovel.report import LoadSummary
from mmw_radar_perception.stope import survey as stope
from mmw_radar_perception.terrain import surface_files
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.volumes.comparison import compare
from mmw_radar_perception.volumes.piles import stockpile
from mmw_radar_perception.volumes.piles.stockpile import Stockpile
from mmw_radar_perception.volumes.results import Volumes

FilePath: TypeAlias = str | PathLike[str]


@dataclass(frozen=True, eq=False)
class Cloud:
    """The points of a recording or of a cloud file, in order of time, as `read_cloud` gives them.

    Attributes:
        xyz_m: [n, 3] positions: in each sensor's frame for a recording, and as stored for a file.
        time_s: [n] times. Zero where a file has none.
        power_db: [n] echo powers over one ADC count. Zero for a cloud that is not the radar's.
    """

    xyz_m: Array
    time_s: Array
    power_db: Array
    _source: "_RecordedScans | _CloudFile" = field(repr=False)
    _config: Config | None = field(repr=False)  # that it was read with, if one was given

    def __len__(self) -> int:
        return len(self.xyz_m)


@dataclass(frozen=True)
class _RecordedScans:
    """What the signal chain made of a recording, with empty scans and marked ghosts."""

    scans: list[Scan]
    profile: str | None  # that the sweeps were processed with; None for a bag of clouds


@dataclass(frozen=True)
class _CloudFile:
    columns: dict[str, Array]
    crs: str


def read_cloud(path: FilePath, config: Config | None = None) -> Cloud:
    """Read a cloud file, or run the signal chain on a recording of sweeps.

    Args:
        path: A .ply, .pcd, .las, .laz, .csv or N × 3 .npy cloud; an .npz of sweeps; or a rosbag2
            of one or more sensors' sweeps or clouds.
        config: The machine's settings, which the cloud keeps for the functions that take it.
            Without them, sweeps are processed as a dragline's.
    """
    path = Path(path)
    source: _RecordedScans | _CloudFile
    points: Points
    if clouds.is_cloud(path):
        source = _CloudFile(*clouds.read_cloud_with_crs(path))
        is_radars = point_fields.is_in_radar_frame(source.columns)
        convert = point_fields.to_radar_points if is_radars else point_fields.to_site_points
        points = convert(source.columns)
    else:
        source = _process_recording(path, config or Config())
        points = concatenate([scan.points for scan in source.scans]).without_ghosts()
        points = points[np.argsort(points.time_s, kind="stable")]  # sensors' scans overlap
    return Cloud(points.xyz_m, points.time_s, points.power_db, source, config)


def read_poses(path: FilePath, topic: str = "odom") -> Trajectory:
    """Read a frame's poses in the site frame.

    Args:
        path: TUM text (`time x y z qx qy qz qw`), or a rosbag2.
        topic: The bag's topic of Odometry or PoseStamped messages.
    """
    return pose_files.read_poses(Path(path), topic)


def read_surface(
    path: FilePath,
    *,
    cell_m: float | None = None,
    unit: str | None = None,
    plan_unit: str | None = None,
    crs: str = "",
    to_crs: str = "",
    layers: str | Sequence[str] = (),
    columns: str = "",
) -> Surface:
    """Read a height grid, a mesh, strings, a cloud or a saved map, as a grid in metres.

    Args:
        cell_m: The cell size for a mesh or a cloud. By default it follows from their detail.
        unit: The unit of the file's heights, "m", "ft" or "us-ft", in place of any that it states.
        plan_unit: The unit of its x and y, likewise.
        crs: Its coordinate system, such as "EPSG:32755", likewise.
        to_crs: The projection to convert it to.
        layers: The only layers, LandXML surfaces, Surpac strings or LAS classes to read.
        columns: The meaning of a point table's columns, such as "id,y,x,z".
    """
    if cell_m is not None and not 0 < cell_m < np.inf:
        raise InputError(f"cell_m is {cell_m:g}; it must be above 0")
    names = (layers,) if isinstance(layers, str) else tuple(map(str, layers))
    options = ReadOptions(cell_m, unit, plan_unit, crs, to_crs, names, columns)
    return surface_files.read_surface(Path(path), options)


def write_surface(path: FilePath, surface: Surface) -> None:
    """Write a surface as a GeoTIFF, a mesh, LandXML, Surpac or a cloud, by the name's suffix."""
    check_output(Path(path), surface_files.WRITABLE)
    surface_files.write_surface(Path(path), surface)


def build_height_map(
    cloud: Cloud, poses: Trajectory | None = None, *, config: Config | None = None
) -> Surface:
    """Map the ground, by rejecting what is not ground and fitting a smoothing spline to the rest.

    Args:
        poses: The machine's, to which `pose.mount_*` and `pose.delay_s` are applied. A cloud in
            site coordinates needs none. For a recording without them, the machine stands still.
        config: By default the cloud's, or else the dragline's profile.

    Returns:
        The heights, with their standard deviations as the layer "sigma_m". Unseen cells are NaN.
    """
    config = _choose_config(cloud, config, "dragline")
    check_crs(config.get(Terrain).crs)
    source = cloud._source
    if isinstance(source, _CloudFile):
        survey = survey_cloud_file(source.columns, source.crs, poses, config)
    else:
        survey = survey_scans(source.scans, poses, config)
    return fit_heights(survey, "the cloud", config)


def compare_surfaces(
    before: Surface,
    after: Surface,
    *,
    outline: FilePath | None = None,
    design: bool = False,
    align: bool = False,
) -> Volumes:
    """Measure cut and fill over the ground that both surfaces cover.

    Args:
        before: The earlier surface.
        after: The later one. Cut is where it lies lower, and fill where it lies higher. If it is in
            another coordinate system, it is reprojected.
        outline: A file of polygons. Only the ground inside them counts.
        design: Count every cell, and take no difference for noise or for an offset.
        align: First remove any horizontal shift between the two.
    """
    ground = replace(before, crs=before.crs or after.crs)
    boundary = None if outline is None else _read_outline_on(ground, outline)
    return compare(before, after, boundary, design=design, align=align).volumes


def measure_stockpiles(
    surface: Surface, outline: FilePath, *, base: str | float = "toe"
) -> list[Stockpile]:
    """Measure the net volume between a surface and a base, in each polygon of a file, in its order.

    Args:
        outline: A file with a polygon round each pile.
        base: "toe" for a TIN of the surface's heights along the polygon, "lowest" for a level plane
            through the lowest of those, or the height of a level plane in metres.
    """
    boundary = _read_outline_on(surface, outline)
    return stockpile.measure_stockpiles(surface, boundary, stockpile.parse_base(base))


def measure_loads(
    cloud: Cloud,
    poses: Trajectory | None,
    bucket_poses: Trajectory,
    *,
    config: Config | None = None,
) -> LoadSummary:
    """Measure the load and the teeth on each pass of a shovel's bucket through the beam.

    Args:
        cloud: Of a recording.
        poses: The machine's, as for `build_height_map`.
        bucket_poses: The poses of the bucket's own frame in the site frame.
        config: By default the cloud's, or else the shovel's profile. `bucket.mesh` or
            `bucket.size_m` describes the empty bucket.
    """
    config = _choose_config(cloud, config, "shovel")
    scans = (scan.without_ghosts() for scan in _recorded_scans(cloud))
    radar = radar_trajectory(poses, config.get(PoseSettings))
    return shovel.measure_loads(scans, radar, bucket_poses, config).summary


def track_level(
    cloud: Cloud, *, draw: ArrayLike | None = None, config: Config | None = None
) -> list[LevelReading]:
    """Track the ore in an ore pass (a shaft), and return a reading for each burst of sweeps.

    Args:
        cloud: Of a recording.
        draw: Rows [n, 2] of a time and 1 or 0, for whether ore is being drawn from then on.
            Without them, hang-ups (ore that has arched across the pass) are unknown.
        config: By default the cloud's, or else the ore pass's profile. Set `orepass.depth_m`.
    """
    config = _choose_config(cloud, config, "orepass")
    draw_signal = None if draw is None else gauge.check_draw_signal(draw)
    return list(gauge.measure_levels(_recorded_scans(cloud), config, draw_signal))


def survey_stope(
    cloud: Cloud, poses: Trajectory | None = None, *, config: Config | None = None
) -> stope.StopeSurvey:
    """Survey a stope, a mined-out cavity, from the last whole scan in a recording.

    With no whole scan, a partial one is used, with a warning. The file `stope.history` is neither
    read nor written.

    Args:
        cloud: Of a recording.
        poses: The machine's, as for `build_height_map`.
        config: By default the cloud's, or else the stope's profile.
    """
    config = _choose_config(cloud, config, "stope").updated({"stope.history": ""})
    radar = radar_trajectory(poses, config.get(PoseSettings))
    return stope.survey_stope(_recorded_scans(cloud), radar, config)


def _read_outline_on(surface: Surface, path: FilePath) -> Outline:
    """Read an outline into a surface's coordinates."""
    return read_outline(Path(path), ReadOptions(beside=Site(surface.crs, surface.bounds)))


def _process_recording(path: Path, config: Config) -> _RecordedScans:
    """Run the signal chain on a whole recording. The config's chirp fills in what it lacks."""
    reader = ScanReader(Recording(path, config.get(Chirp)), config)
    scans = list(reader)
    if not scans:
        raise InputError(f"{path}: it holds no sweeps; check that this is the right file")
    return _RecordedScans(scans, config.profile if reader.pipelines else None)


def _choose_config(cloud: Cloud, given: Config | None, default_profile: str) -> Config:
    """Return the given config, or else the cloud's, or else a profile's.

    Raises:
        InputError: The sweeps were processed for another profile, which keeps other echoes.
    """
    config = given or cloud._config or Config(default_profile)
    source = cloud._source
    if isinstance(source, _RecordedScans) and source.profile not in (None, config.profile):
        raise InputError(
            f"the sweeps were processed with the {source.profile} profile; "
            f'read them with read_cloud(path, Config("{config.profile}"))'
        )
    return config


def _recorded_scans(cloud: Cloud) -> list[Scan]:
    """Return a recording's scans, or refuse a cloud file or a second sensor."""
    if isinstance(cloud._source, _CloudFile):
        raise InputError(
            "a cloud file does not say where each scan began, or where the radar saw nothing; "
            "read the recording of sweeps instead"
        )
    return list(of_one_sensor(cloud._source.scans))
