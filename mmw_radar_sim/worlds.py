"""The scene for each profile, over procedural ground or the user's."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_perception.formats.clouds import read_xyz
from mmw_radar_perception.formats.meshes import MESHES, read_mesh
from mmw_radar_perception.formats.rasters import RASTERS, read_raster
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.orepass.settings import OrePass
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_sim import landforms
from mmw_radar_sim.bodies import Body
from mmw_radar_sim.dragline import DraglineScene
from mmw_radar_sim.orepass import OrePassScene
from mmw_radar_sim.road import RoadScene
from mmw_radar_sim.scene import Scene, StillScene
from mmw_radar_sim.settings import Sim
from mmw_radar_sim.shovel import ShovelScene
from mmw_radar_sim.stope import StopeScene


def make_scene(config: Config) -> Scene:
    sim = config.get(Sim)
    random = np.random.default_rng([sim.seed, 0])
    moved = np.array(sim.position_m)
    given = _read_ground(Path(sim.scene).expanduser()) if sim.scene else None
    if config.profile == "dragline":
        if given is None:
            return DraglineScene(landforms.pit(random), moved * [1, 1, 0], sim)
        centre = _middle(given) + moved - [70, 0, 0]  # the boom tip swings over the middle
        nearest = np.linalg.norm(given.vertices[:, :2] - centre[:2], axis=1).argmin()
        return DraglineScene(given, np.append(centre[:2], given.vertices[nearest, 2]), sim)
    if config.profile == "shovel":
        foot_m = _middle(given) if given else np.zeros(3)
        return ShovelScene(
            Body(given or landforms.muck_bank(random)), foot_m, config.get(Bucket), sim
        )
    if given is not None:  # the radar is over its middle; the ore pass's beam points down
        pitch = Rotation.from_euler("y", 90 * (config.profile == "orepass"), degrees=True)
        return StillScene(Body(given), moved + _middle(given), pitch)
    if config.profile == "orepass":
        return OrePassScene(config.get(OrePass), sim)
    return StopeScene(sim) if config.profile == "stope" else RoadScene(sim)


def _middle(mesh: Mesh) -> Array:
    """Of the top of the mesh's bounding box."""
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    return np.append((low[:2] + high[:2]) / 2, high[2])


def _read_ground(path: Path) -> Mesh:
    suffix = path.suffix.lower()
    if suffix in RASTERS:
        mesh = read_raster(path).mesh()
    else:
        mesh = (read_mesh(path) if suffix in MESHES else None) or Mesh.of_ground(read_xyz(path))
    if len(mesh.triangles) == 0:
        raise InputError(f"{path}: it holds no surface; give a scene with known heights")
    return mesh
