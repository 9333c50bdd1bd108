"""Opening the recording and the poses that a command's options name, and showing the progress.

The signal chain turns sweeps into points in the radar's frame. A scan is the points of one turn of
the mirror, of a part of one, or of one cloud in a bag. A ghost is an echo that the receiver itself
can have made. A file of poses is a rosbag2, or TUM text, whose rows are a time, a position and a
quaternion.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.recordings.bag import is_bag
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_driver.sweeps import Block
from mmw_radar_perception.formats.points.clouds import is_named_cloud
from mmw_radar_perception.formats.pose_files import read_machine_poses
from mmw_radar_perception.formats.scan_files import ScanReader
from mmw_radar_perception.geometry.poses import Trajectory, radar_trajectory
from mmw_radar_perception.sensors.recorded import of_one_sensor
from mmw_radar_tools.progress import with_progress


def open_recording(
    path: Path,
    config: Config | None,
    chirp: tuple[float | None, ...] = (),
    samples: str | None = None,
    ramp: str | None = None,
    **layout: Any,
) -> Recording:
    """Open a recording. Options override its chirp values, and the config's fill in the rest.

    Args:
        config: None if no profile was chosen, so that a missing chirp value is refused.
        chirp: The options for the bandwidth, sweep time and sample rate; None where not given.
        samples: The option `--samples`, as "A:B": the slice of each sweep to keep.
        ramp: The direction of the frequency ramp: "rising", "falling" or "triangle".
        layout: Further arguments of `Recording`, which say how the file is laid out.
    """
    given = dict(zip(("bandwidth_hz", "sweep_time_s", "sample_rate_hz"), chirp, strict=False))
    overrides = {
        name: value for name, value in {**given, "ramp": ramp}.items() if value is not None
    }
    fallback = config.get(Chirp) if config else None
    return Recording(path, fallback, overrides, keep=_parse_span(samples), **layout)


def read_blocks(recording: Recording) -> Iterator[Block]:
    """Yield a recording's blocks of sweeps, and show the progress."""
    return with_progress(recording.blocks(), recording.path.name, lambda: recording.sweep_count)


def read_sensor_scans(path: Path, variable: str | None, config: Config) -> Iterator[Scan]:
    """Yield the scans of all a file's sensors, each with its `frame` and without its ghosts.

    Args:
        path: A recording of sweeps, a bag of sweeps or clouds, or a cloud in its sensor's frame.
        variable: The one array or topic to read, if the file has several.
    """
    for scan in ScanReader(open_recording(path, config, variable=variable), config, read_blocks):
        yield scan.without_ghosts()


def read_scans(path: Path, variable: str | None, config: Config) -> Iterator[Scan]:
    """Do the same for a command that takes one sensor, and needs to know where its scans begin."""
    refuse_cloud_file(path, variable)
    return of_one_sensor(read_sensor_scans(path, variable, config))


def refuse_cloud_file(path: Path, variable: str | None) -> None:
    """Refuse a cloud file, in which no scans are marked."""
    if variable is None and is_named_cloud(path):
        raise InputError(f"{path}: a cloud file does not say where scans begin; give a recording")


def read_radar_poses(path: Path | None, config: Config) -> Trajectory:
    """Read the machine's poses, and turn them into the radar's own in the site's fixed frame.

    That removes the delay of their stamps, and adds the mount: the radar's pose on the machine.
    With no file, the machine stands at the origin.
    """
    reported = read_machine_poses(path, config) if path else None
    return radar_trajectory(reported, config.get(PoseSettings))


def find_pose_file(recording: Path, config: Config) -> Path | None:
    """Find the poses that `record` stored in a bag, or that `simulate` left next to a file.

    A bag's own do not count if `pose.source` is "fixed". With neither, return None.
    """
    if is_bag(recording) and config.get(PoseSettings).source != "fixed":
        return recording
    tum = recording.parent / f"{recording.stem}.tum"
    return tum if tum.is_file() else None


def _parse_span(text: str | None) -> slice:
    """Parse "A:B" as a slice. Either number, or the whole text, may be absent."""
    try:
        start, stop = (int(part) if part.strip() else None for part in (text or ":").split(":"))
    except ValueError:
        raise InputError(f"--samples is '{text}'; write A:B, such as 16:528") from None
    return slice(start, stop)
