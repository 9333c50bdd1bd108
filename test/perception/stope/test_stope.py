"""The stope, from raw sweeps of the second generator and of the simulator."""

import json

import numpy as np
import pytest
import trimesh

from mmw_radar_core.arrays import concatenate
from mmw_radar_driver import Config
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_perception.geometry.poses import Trajectory, place
from mmw_radar_perception.stope.filling import Filling
from mmw_radar_sim.simulate import Simulation
from support import underground


def survey(cli, depth_m, *options, seed=5, **scene):
    arrays, truth = underground.stope(seed, depth_m, count=9000, **scene)
    np.savez("stope.npz", **arrays)
    np.savetxt("collar.tum", [[0, *underground.COLLAR, 0, 0, 0, 1]])
    return cli.json("stope", "stope.npz", "--poses", "collar.tum", *options), truth


@pytest.mark.parametrize(("depth_m", "mirror"), [(60, True), (150, False)])
def test_void_level_and_toe(cli, depth_m, mirror):
    found, truth = survey(cli, depth_m, "-o", "stope.ply", "--plot", "stope.png", mirror=mirror)
    assert found["void_m3"] == pytest.approx(truth["void_m3"], rel=0.01)
    assert (
        abs(found["void_m3"] - truth["void_m3"]) < 2 * found["sigma_m3"] < 0.03 * truth["void_m3"]
    )
    assert found["level_m"] == pytest.approx(truth["level_m"], abs=0.3)
    for name in ("toe_radius_m", "rock_to_wall_m"):
        assert found[name] == pytest.approx(truth[name], abs=1.5)
    mesh = trimesh.load("stope.ply", process=False)
    assert mesh.is_watertight and mesh.bounds[1, 2] == underground.COLLAR[2]
    mesh.vertices -= underground.COLLAR
    assert mesh.volume == pytest.approx(found["void_m3"], rel=1e-6)


def test_the_walls_image_in_wet_fill_is_not_more_void():
    config = Config("stope", {"sim.stope_depth_m": 40, "sim.rays": 16, "scanner.nod_period_s": 16})
    simulation = Simulation(config)
    echoes = concatenate(list(ScanPipeline(config).clouds(simulation.sweeps(0, 8))))
    points = place(echoes, Trajectory.still(), 1)
    assert np.mean(points.xyz_m[:, 2] < -45) > 0.05
    filling = Filling(config)
    found, truth = filling.add(filling.survey(points), 0), simulation.scene.truth(0)
    assert found["level_m"] == pytest.approx(truth["level_m"], abs=1)  # of a sparse scan
    assert found["void_m3"] == pytest.approx(truth["void_m3"], rel=0.015)


def test_the_history_gives_rate_and_kinds_of_fill_across_runs(cli):
    first, before = survey(cli, 70, "--history=fill.jsonl", toe_m=0)
    assert (first["rock_to_wall_m"], first["rate_m3_h"], first["wall_alarm"]) == (None, None, False)
    second, after = survey(cli, 64, "--history=fill.jsonl", toe_m=16, start_s=36_000)
    placed_m3 = before["void_m3"] - after["void_m3"]
    assert second["placed_m3"] == pytest.approx(placed_m3, rel=0.05)
    assert second["rate_m3_h"] == pytest.approx(placed_m3 / 10, rel=0.05)
    # The cone that shows, and the one under it that the CAF has buried.
    assert second["rock_m3"] == pytest.approx(np.pi / 3 * 16**2 * (0.72 * 16 + 6), rel=0.12)
    assert second["time_to_full_s"] == pytest.approx(
        36_000 * (after["void_m3"] - 3200) / placed_m3, rel=0.06
    )
    assert second["wall_alarm"]


def test_a_scan_that_misses_the_floor_says_so(cli):
    arrays, _ = underground.stope(5, 150, count=9000)
    high = arrays["elevation_rad"] > -1.2
    np.savez("walls.npz", **{k: v[high] if np.ndim(v) else v for k, v in arrays.items()})
    found = cli.json("stope", "walls.npz")
    assert found["status"] == "floor not seen" and found["sigma_m3"] > 0.25 * found["void_m3"]
    np.savez("few.npz", **{k: v[:50] if np.ndim(v) else v for k, v in arrays.items()})
    assert "no cavity" in cli.refuses("stope", "few.npz", "-o", "a.ply")


def test_a_long_history_is_held_in_memory_only_as_far_back_as_the_rate_needs(tmp_path):
    figures = dict.fromkeys(("level_m", "rock_slope", "placed_m3", "rock_m3", "caf_m3"), 1.0)
    scan = {"version": 1, "log": "stope", "apex_m": [0, 0, 0], "wall_alarm": False, **figures}
    log = tmp_path / "fill.jsonl"
    log.write_text("".join(json.dumps(scan | {"time_s": 60 * n}) + "\n" for n in range(5000)))
    filling = Filling(Config("stope", {"stope.history": str(log), "stope.rate_s": 3600}))
    assert [entry["time_s"] / 60 for entry in filling.history] == list(range(4939, 5000))
