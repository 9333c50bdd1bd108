"""Loads and teeth from raw sweeps of the second generator, and buckets of known capacity."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mmw_radar_driver import Config, InputError, InputWarning
from mmw_radar_perception.geometry.mesh import Mesh, bar, join
from mmw_radar_perception.shovel.dipper import dipper
from mmw_radar_perception.shovel.kinematics import bucket_pose
from mmw_radar_perception.shovel.plan import find_teeth
from mmw_radar_perception.shovel.settings import Bucket, Shovel
from mmw_radar_perception.shovel.shape import Shape
from mmw_radar_perception.shovel.tally import Tally
from mmw_radar_sim.worlds import make_scene
from support import passes

QUICK = [[0, -3.6], [4, 3.6]]


def measure(cli, *options, seed=0, flange=0.15, more=()):
    arguments, true = passes.record(".", seed, [{"path": QUICK} | o for o in options], flange)
    return cli.json("bucket", *arguments, *more), np.array(true)


def column(result, name):
    return np.array([load[name] for load in result["loads"]])


def states(load):
    return [tooth["state"] for tooth in load["teeth"]]


def trough(flange=0.15):
    corners = passes.bucket(flange).reshape(-1, 3)
    return Mesh(corners, np.arange(len(corners)).reshape(-1, 3))


@pytest.mark.parametrize("flange", [0.15, 0])
def test_volumes_from_nearly_empty_to_heaped(cli, flange):
    levels = [{"level_m": level} for level in (-0.2, 1.0, 2.8)]
    result, true = measure(cli, *levels, flange=flange, more=["--plot", "a.png", "--density", 2])
    assert column(result, "volume_m3") == pytest.approx(true, abs=0.012 * passes.STRUCK_M3)
    assert column(result, "fill_factor") == pytest.approx(true / passes.STRUCK_M3, abs=0.012)
    assert column(result, "status").tolist() == ["carry-back", "load", "load"]
    assert result["totals"]["mass_t"] == pytest.approx(2 * true[1:].sum(), rel=0.01)
    assert all(states(load) == ["present"] * 6 for load in result["loads"])
    assert column(result, "time_s") - passes.START_S == pytest.approx([2, 6.6, 11.2], abs=0.2)


def test_the_rim_corrects_the_pose(cli):
    result, true = measure(cli, *[{"error": (0.15, 2)}] * 3, seed=1)
    assert column(result, "volume_m3") == pytest.approx(true, abs=0.015 * passes.STRUCK_M3)
    assert np.abs(column(result, "pose_correction_m")[:, 2]).max() > 0.08


def test_a_bucket_that_stops_or_backs_up_gives_one_load(cli):
    paths = (
        [[0, -3.6], [2, 0], [5, 0], [7, 3.6]],
        [[0, 3.6], [2.5, -1], [3.5, 1], [6, -3.6]],
        [[0, -3.6], [1.5, -0.8], [3, -3.6], [7, 3.6]],  # right out, and then through
    )
    result, true = measure(cli, *[{"path": path} for path in paths], seed=2)
    assert column(result, "volume_m3") == pytest.approx(true, abs=0.012 * passes.STRUCK_M3)


def test_half_a_pass_gives_no_number(cli):
    result, _ = measure(cli, {"path": [[0, -3.6], [2, -0.4]]}, {})
    assert column(result, "status").tolist() == ["poorly seen", "load"]
    assert result["loads"][0]["volume_m3"] is None and 0.3 < result["loads"][0]["coverage"] < 0.6


@pytest.mark.parametrize("ground", [True, False])
def test_a_lost_tooth_is_missing_and_one_under_rock_is_not_seen(cli, ground):
    result, _ = measure(cli, *[{"without": [2], "rock_on": 5, "ground": ground}] * 2, seed=3)
    assert states(result["loads"][1]) == [
        "present",
        "missing",
        *["present"] * 2,
        "not seen",
        "present",
    ]
    assert (result["tooth_alarm"], result["lost_teeth"]) == (True, [2])
    assert result["loads"][1]["teeth"][0]["length_m"] == pytest.approx(0.5, abs=0.1)


def test_a_bucket_learned_from_empty_passes_measures_loads(cli):
    empty = [{"level_m": -5, "path": [[0, -3.6], [9, 3.6]]}] * 2
    learned, _ = measure(cli, *empty, more=["--learn", "learned.ply"])
    assert learned["struck_m3"] == pytest.approx(passes.STRUCK_M3, rel=0.08)
    result, true = measure(cli, {"level_m": 1.5}, more=["--bucket", "learned.ply"])
    assert column(result, "volume_m3") == pytest.approx(true, rel=0.08)


@pytest.mark.parametrize("model", [["--bucket=a.bucket.ply"], []], ids=["mesh", "size_m"])
def test_our_own_simulation_reads_back(cli, model):
    values = {"sim.rays": 12, "sim.bucket_speed_m_s": [2, 2]}
    Path("a.yaml").write_text(json.dumps({"/**": {"ros__parameters": values}}))
    cli.json("simulate", "shovel", "-o", "a.npz", "--duration=5", "--config=a.yaml")
    arguments = "bucket", "a.npz", "--bucket-poses=a.bucket.tum", *model
    code, out, _ = cli(*arguments)
    assert code == 0 and "volume (m³)" in out and "missing" not in out
    assert "7 present" in out or not model  # a model's teeth are not quite the real ones
    _, true_m3 = make_scene(Config("shovel", values)).stroke(0).load()
    assert column(cli.json(*arguments), "volume_m3") == pytest.approx([true_m3], rel=0.02)


def test_bad_input_is_named(cli):
    arguments, _ = passes.record(".", 0, [{"path": [[0, -9], [0.5, -8]]}])
    assert cli.json("bucket", *arguments)["loads"] == [] and "never passes" in cli.warned
    np.savetxt("early.tum", np.loadtxt(arguments[4]) - np.eye(8)[0] * passes.START_S)
    assert "same clock" in cli.refuses("bucket", *arguments, "--bucket-poses=early.tum")
    for scale, cause in (([1000] * 3, "in metres"), ([1, 1, -1], "z up")):
        with pytest.raises(InputError, match=cause):
            Shape(Mesh(trough().vertices * scale, trough().triangles))


@pytest.mark.parametrize("flange", [0, 0.15])
@pytest.mark.parametrize("yaw_deg", [0, 90])
def test_the_capacity_and_teeth_of_a_trough(flange, yaw_deg):
    mesh = trough(flange)
    shape = Shape(
        Mesh(Rotation.from_euler("z", yaw_deg, True).apply(mesh.vertices), mesh.triangles)
    )
    assert shape.capacity_m3 == pytest.approx(passes.STRUCK_M3, rel=0.002)
    lengths = [tooth.length_m for tooth in find_teeth(shape.mesh, shape.plan)]
    assert lengths == pytest.approx([0.5] * 6, abs=0.05)


def test_a_bail_over_the_mouth_takes_nothing_from_the_capacity():
    bail = bar(np.array([-2, 0, 3.2]), np.array([2, 0, 3.2]), 0.4, 0.3)
    assert Shape(join(trough(), bail)).capacity_m3 == pytest.approx(passes.STRUCK_M3, rel=0.01)


@pytest.mark.parametrize("teeth", [0, 5, 9])
def test_every_tooth_of_our_dipper_is_found(teeth):
    shape = Shape(dipper(Bucket(teeth=teeth)))
    assert len(find_teeth(shape.mesh, shape.plan)) == teeth


def test_crowd_and_hoist_make_a_3_4_5_triangle():
    shovel = Shovel(saddle_m=(1, 2), sheave_m=(5, 5), pin_m=(0, 0.5))
    assert bucket_pose(shovel, 4, 3) == pytest.approx((5, 0, 1.5, 0, 0, 0, 1))
    lowered = bucket_pose(shovel, 5, 50**0.5)  # the handle square to the boom
    assert Rotation.from_quat(lowered[3:]).apply([5, 0, 0]) == pytest.approx([3, 0, -4])
    assert bucket_pose(shovel, 1, 1) is None


def test_totals_and_the_alarm_survive_a_power_cut(tmp_path):
    log = tmp_path / "loads.jsonl"
    teeth = [{"number": 4, "state": "missing"}]
    load = {"status": "load", "volume_m3": 40.0, "mass_t": 72.0, "teeth": teeth}
    Tally(str(log)).add(load)
    log.write_bytes(log.read_bytes() + log.read_bytes()[:40] + bytes(9))
    with pytest.warns(InputWarning, match="line 2 was cut"):
        Tally(str(log)).add(load | {"teeth": []})
        tally = Tally(str(log))
        assert (tally.totals["mass_t"], tally.lost_teeth) == (144, [4])
        tally.clear_alarm(0)
        assert Tally(str(log)).lost_teeth == []
    assert json.loads(log.read_text().splitlines()[0])["version"] == 1
    log.write_text("someone else's notes\n")
    with pytest.raises(InputError, match="not of a load log"):
        Tally(str(log))
