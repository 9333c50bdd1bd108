"""The simulator's own beam, bounces and dipper, against closed forms."""

import ast
from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_core.points import beam_directions
from mmw_radar_driver import Config
from mmw_radar_driver.devices.scanner import pointing
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.shovel.plan import find_teeth
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_perception.shovel.shape import Shape
from mmw_radar_sim.antenna import Antenna, beam_axes
from mmw_radar_sim.bodies import Body, Material, first_hits, steel, with_puddle
from mmw_radar_sim.dipper import bowl, dipper_mesh
from mmw_radar_sim.paths import Tracer
from mmw_radar_sim.scene import Snapshot, unturning
from mmw_radar_sim.settings import Sim
from mmw_radar_sim.worlds import make_scene
from support import ROOT

RADAR = Config("dragline").get(FrontEnd)
WAVELENGTH_M = 3.19e-3
PLAIN = Sim(patchiness_db=0, attenuation_db_km=0, sidelobe_db=-200)


def aimed(azimuth_deg, elevation_deg, sweeps=1):
    spin, tilt = np.full((2, sweeps), np.radians([[azimuth_deg], [elevation_deg / 2]]))
    return beam_axes(Scanner(), spin, tilt)


def sheet(*corners):
    return Body(Mesh(np.array(corners, float), np.array([[0, 1, 2]])))


FLOOR = sheet([-500, -500, -10], [500, -500, -10], [0, 500, -10])
WALL = sheet([30, -500, -500], [30, 500, -500], [30, 0, 500])


class Corner:
    """A floor 10 m under the radar, which may sink, and a rock wall 30 m ahead."""

    def __init__(self, floor, sinking_m_s=0.0):
        self._floor, self._velocity = floor, np.array([0, 0, -sinking_m_s])

    def snapshot(self, time_s):
        origin = np.zeros((len(time_s), 3))
        floor = unturning(origin, np.eye(3), origin + self._velocity).carry(self._floor)
        return Snapshot(unturning(origin, np.eye(3)), [floor, WALL.cast], [floor, WALL.cast])


def beyond_the_floor(scene, sim=PLAIN):
    """The power, mean range and mean range rate of what a beam 45° down shows past 20 m."""
    echoes = Tracer(scene, RADAR, sim).echoes(np.zeros(20), aimed(0, -45, 20), WAVELENGTH_M)
    power = echoes.power_mw * (echoes.range_m > 20)
    means = [np.sum(power * value) for value in (echoes.range_m, echoes.receding_m_s)]
    return power.sum() / 20, *(np.array(means) / max(power.sum(), 1e-300))


def test_the_simulator_borrows_neither_the_mirror_nor_the_dipper():
    borrowed = {"pointing", "beam_directions", "beam_angles", "dipper", "scanner", "points"}
    for file in (ROOT / "mmw_radar_sim").rglob("*.py"):
        for item in ast.walk(ast.parse(file.read_text())):
            if isinstance(item, ast.Import | ast.ImportFrom):
                assert not {alias.name.split(".")[-1] for alias in item.names} & borrowed, file
                assert getattr(item, "module", "") != "mmw_radar_perception.shovel.dipper", file


def test_the_beam_leaves_at_the_spin_angle_and_rises_by_twice_the_tilt():
    ahead, left, up = beam_axes(Scanner(), np.radians([90.0]), np.radians([15.0]))[0]
    assert ahead == pytest.approx([0, 0.75**0.5, 0.5])
    assert left == pytest.approx([-1, 0, 0]) and up == pytest.approx([0, -0.5, 0.75**0.5])


@pytest.mark.parametrize("mode", ["3d", "fixed"])
def test_the_driver_points_where_the_simulated_mirror_does(mode):
    offsets = {"azimuth_offset_deg": 37, "elevation_offset_deg": -4, "feed_tilt_deg": (3, -7)}
    scanner = Scanner(mode=mode, **offsets)
    spin, tilt = np.random.default_rng(0).uniform([-7, -0.75], [7, 0.7], (200, 2)).T
    axes = beam_axes(scanner, spin, tilt)
    assert beam_directions(*pointing(scanner, spin, tilt)) == pytest.approx(axes[:, 0], abs=1e-12)
    assert np.cross(axes[:, 0], axes[:, 1]) == pytest.approx(axes[:, 2], abs=1e-12)


@pytest.mark.parametrize("beamwidth_deg", [2.0, 1.0])
def test_the_pattern_has_the_real_radars_sidelobes(beamwidth_deg):
    radar = replace(RADAR, beamwidth_deg=beamwidth_deg)
    rays = Antenna(radar, Sim(), np.random.default_rng(0)).rays(aimed(0, 0, 4000))
    off_deg = np.degrees(np.arccos(rays.directions[..., 0])) * 2 / beamwidth_deg
    edges = np.array([0, 0.2, 0.95, 1.05, 4.5, 7, 11.3, 11.5, 90])
    power, _ = np.histogram(off_deg, edges, weights=rays.shares + 0 * off_deg)
    gain = power / np.diff(edges**2)
    gain_db = 10 * np.log10(gain[[2, 4, 5]] / gain[0])
    assert gain_db == pytest.approx([-6, -46, -46], abs=0.4)
    assert power[-1] == 0


@pytest.mark.parametrize(
    "floor, reflectance, roughness_m",
    [(steel(FLOOR), 1.0, 3e-4), (with_puddle(FLOOR.cast, np.array([10, 0]), 3), None, 1e-4)],
    ids=["steel", "water"],
)
def test_a_bounce_shows_the_walls_image_less_two_reflections(floor, reflectance, roughness_m):
    index = np.sqrt(7.7 - 13.3j)
    reflectance = reflectance or abs((index - 1) / (index + 1)) ** 2
    rayleigh = 4 * np.pi * roughness_m * 0.5**0.5 / WAVELENGTH_M
    no_floor = sheet([0, 0, 99], [1, 0, 99], [0, 1, 99]).cast
    image_mw, _, _ = beyond_the_floor(Corner(no_floor))
    power_mw, range_m, receding_m_s = beyond_the_floor(Corner(floor, sinking_m_s=1.0))
    expected = (reflectance * np.exp(-(rayleigh**2))) ** 2
    assert power_mw / image_mw == pytest.approx(expected, rel=0.04)
    assert range_m == pytest.approx(30 * 2**0.5, abs=0.05)
    assert receding_m_s == pytest.approx(2 * 0.5**0.5, abs=0.01)  # its image sinks twice as fast


def test_rock_sends_nothing_on_and_bounces_can_be_turned_off():
    assert beyond_the_floor(Corner(FLOOR.cast))[0] == 0
    assert beyond_the_floor(Corner(steel(FLOOR)), replace(PLAIN, bounces=False))[0] == 0


@pytest.mark.parametrize(
    "profile, time_s, materials",
    [
        ("dragline", 5.0, {Material.STEEL, Material.WATER}),
        ("shovel", 2.0, {Material.STEEL, Material.WATER}),
        ("stope", 0.0, {Material.WATER}),
        ("guard", 4.0, {Material.STEEL}),
    ],
)
def test_each_scene_has_its_steel_and_water(profile, time_s, materials):
    snapshot = make_scene(Config(profile)).snapshot(np.array([time_s]))
    rays = np.random.default_rng(0).normal(size=(1, 20_000, 3))
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    hits = first_hits(snapshot.parts, snapshot.radar.position_m[:, None], rays)
    assert set(hits.material.ravel()) - {Material.ROUGH} == materials


def test_water_on_the_ore_gives_a_ghost_at_twice_its_range():
    config = Config("orepass")
    scene, time_s = make_scene(config), np.arange(40_000.0)
    truth = scene.at(time_s)
    wet = np.flatnonzero((truth["tips"] % 4 == 3) & (truth["range_m"] > 50) & ~truth["falling"])[0]
    tracer = Tracer(scene, config.get(FrontEnd), config.get(Sim))
    echoes = tracer.echoes(np.full(50, time_s[wet]), aimed(0, 0, 50), WAVELENGTH_M)
    ghost_mw = echoes.power_mw * (echoes.range_m > truth["range_m"][wet] + 5)
    ghost_m = np.average(echoes.range_m, weights=ghost_mw)
    assert ghost_m == pytest.approx(2 * truth["range_m"][wet], rel=0.02)


@pytest.mark.parametrize("size_m, teeth", [((4.0, 4.4, 2.8), 7), ((2.5, 3.0, 2.0), 5)])
def test_the_dipper_has_the_configured_inside_and_teeth(size_m, teeth):
    bucket = Bucket(size_m=size_m, teeth=teeth)
    just_under_the_rim = np.array([0, 0, -1e-3])
    reach_m, _ = Body(bowl(bucket)).trace(just_under_the_rim, np.vstack([np.eye(3), -np.eye(3)]))
    inside_m = [reach_m[0] + reach_m[3], reach_m[1] + reach_m[4], reach_m[5]]
    assert inside_m == pytest.approx(size_m, abs=0.01)
    shape = Shape(dipper_mesh(bucket))
    assert 0.85 < shape.capacity_m3 / np.prod(size_m) < 0.93  # it tapers
    assert len(find_teeth(shape.mesh, shape.plan)) == teeth
