"""The work of `points`."""

from pathlib import Path
from typing import Any

from mmw_radar_driver.config import Config
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_driver.errors import warn
from mmw_radar_driver.output import check_output
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_perception.formats import cloud_writer
from mmw_radar_perception.formats.crs import check_crs
from mmw_radar_perception.terrain import point_files
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_tools.offline.inputs import clouds_of, placed, radar_poses


def write_points(
    recording: Recording, tum: Path | None, output: Path, config: Config
) -> dict[str, Any]:
    check_output(output, cloud_writer.WRITABLE, recording.path, tum)
    check_crs(crs := config.get(Terrain).crs)
    pipeline = ScanPipeline(config)
    clouds = clouds_of(recording, pipeline)
    if tum:
        clouds = placed(clouds, radar_poses(tum, config), config)
    names = point_files.field_names(tum is not None)
    parts = map(point_files.to_columns, clouds)
    count = cloud_writer.write_cloud(output, names, parts, crs if tum else "")
    if count == 0:
        warn("no echo was found; check the chirp values and the range limits")
    sweeps = pipeline.counts["sweeps_processed"]
    return {
        "output": str(output),
        "frame": "site" if tum else "radar",
        "sweeps": sweeps,
        "points": count,
        "bursts": pipeline.counts["bursts"],
        "noise_floor_db": pipeline.noise.floor_db,
    }
