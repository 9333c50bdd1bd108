"""The scene of each profile."""

import numpy as np
import pytest

from mmw_radar_driver import Config
from mmw_radar_sim.scenes.bodies import Material, nearest_hits
from mmw_radar_sim.scenes.factory import make_scene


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
    hits = nearest_hits(snapshot.targets, snapshot.radar.position_m[:, None], rays)
    assert set(hits.material.ravel()) - {Material.ROUGH} == materials
