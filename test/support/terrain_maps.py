"""Points for the height map's tests: ground seen from a boom, and stepped scans of walls."""

from functools import cache

import numpy as np

from mmw_radar_core.arrays import concatenate
from mmw_radar_driver import Chirp, Config, Sweeps
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_perception.dragline.survey import Survey
from mmw_radar_perception.geometry.poses import SitePoints, Trajectory
from mmw_radar_perception.terrain.height_map import HeightMap
from support import walls

BOOM_TIP_M = np.array([0.0, 0.0, 40.0])
STEEP_WALL = walls.Wall("steep", 450)
ONE_DEGREE_SCAN = walls.SteppedScan(step_deg=1.0)


def site_points(xyz_m, time_s=0.0, radar_m=BOOM_TIP_M, **fields):
    """Make a batch of echoes at these places [n, 3]. Fields that are not given are zero."""
    xyz_m = np.array(xyz_m, float)
    range_m = np.linalg.norm(xyz_m - radar_m, axis=1)
    names = "power_db", "snr_db", "spread_m", "coupling_s", "clipped", "ghost", "heading_rad"
    values = dict.fromkeys(names, 0.0) | {"time_s": time_s, "pose_sigma_m": 0.0} | fields
    columns = {name: np.full(len(xyz_m), value, float) for name, value in values.items()}
    direction = (xyz_m - radar_m) / range_m[:, None]
    sensor = np.zeros(len(xyz_m), int)
    return SitePoints(xyz_m=xyz_m, range_m=range_m, direction=direction, sensor=sensor, **columns)


def ground(height=lambda x, y: 0 * x, seed=0, half_width_m=15, count=4000, noise_m=0.05):
    """Scatter places [count, 3] over a square of ground round the origin."""
    random = np.random.default_rng(seed)
    x, y = random.uniform(-half_width_m, half_width_m, (2, count))
    return np.column_stack([x, y, height(x, y) + random.normal(0, noise_m, count)])


def map_of(*batches, **terrain):
    """Add these batches to a new map, which has these settings of the `terrain` section."""
    heights = HeightMap(Config(values={f"terrain.{name}": v for name, v in terrain.items()}))
    for batch in batches:
        heights.add(batch)
    return heights


def value_at(surface, x, y, layer=""):
    return surface.sample(np.array([x], float), np.array([y], float), layer)[0]


def known_m2(surface):
    return np.isfinite(surface.height_m).sum() * surface.cell_m**2


def wall_config(cell_m=5.0, **terrain):
    """Configure a 2° beam, with these settings of the `terrain` section."""
    values = {f"terrain.{name}": value for name, value in terrain.items()}
    return Config(values={"radar.beamwidth_deg": 2.0, "terrain.cell_m": cell_m, **values})


def detect_points(recording, config):
    """Run the signal chain on the arrays of `walls.record`, and return each scan's points."""
    arrays = dict(recording)
    chirp = Chirp(**{name: arrays.pop(name) for name in walls.CHIRP_FIELDS})
    sweeps = Sweeps.of(arrays.pop("samples"), chirp, **arrays)
    return [scan.points for scan in ScanPipeline(config).run([sweeps])]


@cache
def scan_wall(wall, scan, seed=11, start_s=walls.START_S):
    """Return the points of one scan of a wall, in the radar's frame."""
    clouds = detect_points(walls.record(wall, scan, seed, start_s), wall_config())
    return concatenate(clouds).without_ghosts()


def add_cloud(survey, points):
    """Map the points of a radar that stands at the origin, and return the whole surface."""
    survey.add(points, Trajectory.still())
    survey.flush()
    return survey.map.surface()


def map_cloud(points, config):
    """Do the same with a new survey."""
    return add_cloud(Survey(config), points)
