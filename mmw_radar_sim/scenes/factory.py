"""The choice of a scene for each machine's profile, over procedural ground or the user's own."""

from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_perception.formats.drawings.meshes import MESHES, read_mesh
from mmw_radar_perception.formats.grids.rasters import RASTERS, read_raster
from mmw_radar_perception.formats.points.clouds import read_xyz
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.orepass.settings import OrePass
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_sim.random_streams import Stream, random_stream
from mmw_radar_sim.scenes.bodies import Body
from mmw_radar_sim.scenes.dragline import DraglineScene
from mmw_radar_sim.scenes.landforms import muck_bank, strip_mine
from mmw_radar_sim.scenes.orepass import OrePassScene
from mmw_radar_sim.scenes.road import RoadScene
from mmw_radar_sim.scenes.scene import LEVEL, LOOKING_DOWN, Scene, StillScene
from mmw_radar_sim.scenes.shovel import ShovelScene
from mmw_radar_sim.scenes.stope import StopeScene
from mmw_radar_sim.settings import Sim

# The dragline stands this far back from the middle of the user's ground, which is then between the
# reach of its dig and that of its boom tip.
_DRAGLINE_SETBACK_M = np.array([70, 0, 0])


def make_scene(config: Config) -> Scene:
    """Build the scene of the config's profile, on the ground in `sim.scene` if that names a file.

    Raises:
        InputError: That file cannot be read, or holds no surface.
    """
    sim = config.get(Sim)
    if sim.scene:
        return _scene_on_ground(config, _read_ground(Path(sim.scene).expanduser()))
    return _procedural_scene(config)


def _procedural_scene(config: Config) -> Scene:
    """Build the profile's own scene from the seed. A profile that is not named here gets a road."""
    sim = config.get(Sim)
    random = random_stream(sim.seed, Stream.GROUND)
    if config.profile == "dragline":
        x_m, y_m, _ = sim.position_m  # its z raises only the boom tip
        return DraglineScene(strip_mine(random), np.array([x_m, y_m, 0.0]), sim)
    if config.profile == "shovel":
        return ShovelScene(Body(muck_bank(random)), np.zeros(3), config.get(Bucket), sim)
    if config.profile == "orepass":
        return OrePassScene(config.get(OrePass), sim)
    if config.profile == "stope":
        return StopeScene(sim)
    return RoadScene(sim)


def _scene_on_ground(config: Config, ground: Mesh) -> Scene:
    """Put a dragline or a shovel over the middle of this ground, or else just a radar at rest.

    The mesh's coordinates become the site frame. A dragline stands at the height of the vertex
    that is nearest to it in plan; the others are placed from the height of the highest vertex.
    """
    sim = config.get(Sim)
    middle_m = _top_middle_m(ground)
    if config.profile == "dragline":
        centre_m = middle_m + sim.position_m - _DRAGLINE_SETBACK_M
        nearest_vertex = np.linalg.norm(ground.vertices[:, :2] - centre_m[:2], axis=1).argmin()
        centre_m[2] = ground.vertices[nearest_vertex, 2]
        return DraglineScene(ground, centre_m, sim)
    if config.profile == "shovel":
        return ShovelScene(Body(ground), middle_m, config.get(Bucket), sim)
    rotation = LOOKING_DOWN if config.profile == "orepass" else LEVEL
    return StillScene(Body(ground), middle_m + sim.position_m, rotation)


def _top_middle_m(mesh: Mesh) -> Array:
    """Return the middle [3] of the top face of the mesh's bounding box."""
    low_m, high_m = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    return np.append((low_m[:2] + high_m[:2]) / 2, high_m[2])


def _read_ground(path: Path) -> Mesh:
    """Read a raster or a mesh, or else join the file's points by Delaunay triangulation in plan."""
    suffix = path.suffix.lower()
    mesh: Mesh | None = None
    if suffix in RASTERS:
        mesh = read_raster(path).mesh()
    elif suffix in MESHES:
        mesh = read_mesh(path)  # None, if the file holds only points
    if mesh is None:
        mesh = Mesh.from_points(read_xyz(path))
    if len(mesh.triangles) == 0:
        raise InputError(f"{path}: it holds no surface; give a scene with known heights")
    return mesh
