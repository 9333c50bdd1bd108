"""From a command's options to the recording, poses and echoes that they mean."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, warn
from mmw_radar_core.points import Points, Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_driver.dsp.noise import NoiseMonitor
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.recordings.bag import is_bag
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_driver.sweeps import Block
from mmw_radar_perception.formats.pose_files import read_poses
from mmw_radar_perception.geometry.poses import SitePoints, Trajectory, place, radar_of
from mmw_radar_tools.progress import counted


def open_recording(
    path: Path,
    config: Config | None,
    chirp: tuple[float | None, ...] = (),
    samples: str | None = None,
    ramp: str | None = None,
    **layout: Any,
) -> Recording:
    """`chirp` is bandwidth, sweep time and sample rate. The config's fills what is missing."""
    given = zip(("bandwidth_hz", "sweep_time_s", "sample_rate_hz"), chirp, strict=False)
    overrides = {name: value for name, value in [*given, ("ramp", ramp)] if value is not None}
    fallback = config.get(Chirp) if config else None
    return Recording(path, fallback, overrides, keep=_span(samples), **layout)


def sweeps_of(recording: Recording) -> Iterator[Block]:
    return counted(recording.blocks(), recording.path.name, lambda: recording.total)


def scans_in(path: Path, variable: str | None, config: Config) -> Iterator[Scan]:
    """A recording's scans, without ghosts."""
    pipeline = ScanPipeline(config)
    for scan in pipeline.run(sweeps_of(open_recording(path, config, variable=variable))):
        yield Scan(scan.start_s, scan.points.without_ghosts())
    _warn_of_spoilt_sweeps(path, pipeline)


def clouds_of(recording: Recording, pipeline: ScanPipeline) -> Iterator[Points]:
    """A recording's points, without ghosts, in parts of any length."""
    for points in pipeline.clouds(sweeps_of(recording)):
        yield points.without_ghosts()
    _warn_of_spoilt_sweeps(recording.path, pipeline)


def _warn_of_spoilt_sweeps(path: Path, pipeline: ScanPipeline) -> None:
    if clipped := pipeline.counts["clipped"]:
        warn(f"{path}: the ADC clipped in {clipped} measurements; their levels are low")
    warn_of_interference(path, pipeline.counts["bursts"], pipeline.noise)


def warn_of_interference(path: Path, bursts: int, noise: NoiseMonitor) -> None:
    if bursts:
        warn(f"{path}: bursts from another radar were repaired in {bursts} sweeps")
    if warning := noise.warning(noise.greatest_rise_db):
        warn(f"{path}: {warning}")


def radar_poses(path: Path | None, config: Config) -> Trajectory:
    """With no file, the radar is where its mount puts it."""
    settings = config.get(PoseSettings)
    if path is None and settings.source != "fixed":
        warn("with no --poses, the radar is taken to stand still where pose.mount_* puts it")
    return radar_of(read_poses(path, settings.topic) if path else Trajectory.still(), settings)


def find_pose_file(recording: Path, config: Config) -> Path | None:
    """The poses that `simulate` leaves beside a recording, or `record` in it."""
    if is_bag(recording) and config.get(PoseSettings).source != "fixed":
        return recording
    tum = recording.parent / f"{recording.stem}.tum"
    return tum if tum.is_file() else None


def placed(clouds: Iterable[Points], poses: Trajectory, config: Config) -> Iterator[SitePoints]:
    total, kept, max_gap_s = 0, 0, config.get(PoseSettings).max_gap_s
    for cloud in clouds:
        points = place(cloud, poses, max_gap_s)
        total, kept = total + len(cloud), kept + len(points)
        yield points
    check_posed(total - kept, total, poses)


def check_posed(without_pose: int, total: int, poses: Trajectory) -> None:
    span = f"the poses run from {poses.time_s[0]:.3f} to {poses.time_s[-1]:.3f} s"
    if without_pose and without_pose == total:
        raise InputError(f"no point has a pose at its time ({span}); give poses on the same clock")
    if without_pose:
        warn(f"{without_pose} of {total} points have no pose and are left out; {span}")


def _span(text: str | None) -> slice:
    try:
        start, stop = (int(part) if part.strip() else None for part in (text or ":").split(":"))
    except ValueError:
        raise InputError(f"--samples is '{text}'; write A:B, such as 16:528") from None
    return slice(start, stop)
