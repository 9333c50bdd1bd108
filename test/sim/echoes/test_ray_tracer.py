"""Bounces from steel and water, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_driver import Config
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_sim.echoes.ray_tracer import RayTracer
from mmw_radar_sim.scenes.bodies import Body, steel
from mmw_radar_sim.scenes.factory import make_scene
from mmw_radar_sim.scenes.motion import Motion
from mmw_radar_sim.scenes.scene import Snapshot
from mmw_radar_sim.scenes.water import with_puddle
from mmw_radar_sim.settings import Sim
from support.simulated import (
    OFF,
    aimed_beam,
)

RADAR = Config("dragline").get(FrontEnd)
WAVELENGTH_M = 3.19e-3
PLAIN = Sim(patchiness_db=0, attenuation_db_km=0, sidelobe_db=OFF)


def sheet(*corners):
    return Body(Mesh(np.array(corners, float), np.array([[0, 1, 2]])))


FLOOR = sheet([-500, -500, -10], [500, -500, -10], [0, 500, -10])
WALL = sheet([30, -500, -500], [30, 500, -500], [30, 0, 500])


class Corner:
    """A floor 10 m under the radar, which may sink, and a rock wall 30 m ahead."""

    def __init__(self, floor, sinking_m_s=0.0):
        self._floor, self._velocity = floor, np.array([0, 0, -sinking_m_s])

    def snapshot(self, time_s):
        radar = Motion.at_rest(np.zeros(3), np.eye(3), len(time_s))
        sinking = replace(radar, velocity_m_s=radar.velocity_m_s + self._velocity)
        targets = [sinking.attach(self._floor), WALL.cast]
        return Snapshot(radar, targets, targets)


def beyond_the_floor(scene, sim=PLAIN):
    """The power, mean range and mean range rate of what a beam 45° down shows past 20 m."""
    paths = RayTracer(scene, RADAR, sim).trace(np.zeros(20), aimed_beam(0, -45, 20), WAVELENGTH_M)
    power = paths.power_mw * (paths.range_m > 20)
    means = [np.sum(power * value) for value in (paths.range_m, paths.range_rate_m_s)]
    return power.sum() / 20, *(np.array(means) / max(power.sum(), 1e-300))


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
    power_mw, range_m, range_rate_m_s = beyond_the_floor(Corner(floor, sinking_m_s=1.0))
    expected = (reflectance * np.exp(-(rayleigh**2))) ** 2
    assert power_mw / image_mw == pytest.approx(expected, rel=0.04)
    assert range_m == pytest.approx(30 * 2**0.5, abs=0.05)
    assert range_rate_m_s == pytest.approx(2 * 0.5**0.5, abs=0.01)  # its image sinks twice as fast


def test_rock_sends_nothing_on_and_bounces_can_be_turned_off():
    assert beyond_the_floor(Corner(FLOOR.cast))[0] == 0
    assert beyond_the_floor(Corner(steel(FLOOR)), replace(PLAIN, bounces=False))[0] == 0


def test_water_on_the_ore_gives_a_ghost_at_twice_its_range():
    config = Config("orepass")
    scene, time_s = make_scene(config), np.arange(40_000.0)
    truth = scene.ore_state(time_s)
    wet = np.flatnonzero((truth["tips"] % 4 == 3) & (truth["range_m"] > 50) & ~truth["falling"])[0]
    tracer = RayTracer(scene, config.get(FrontEnd), config.get(Sim))
    paths = tracer.trace(np.full(50, time_s[wet]), aimed_beam(0, 0, 50), WAVELENGTH_M)
    ghost_mw = paths.power_mw * (paths.range_m > truth["range_m"][wet] + 5)
    ghost_m = np.average(paths.range_m, weights=ghost_mw)
    assert ghost_m == pytest.approx(2 * truth["range_m"][wet], rel=0.02)


def test_a_range_error_lengthens_each_path_once():
    _, range_m, _ = beyond_the_floor(Corner(steel(FLOOR)), replace(PLAIN, range_error_m=0.4))
    assert range_m == pytest.approx(30 * 2**0.5 + 0.4, abs=0.05)
