"""The map as the terrain node holds it: with a machine, a file, a reference and a design."""

import numpy as np
import pytest

from mmw_radar_core.points import from_table
from mmw_radar_core.records import to_plain
from mmw_radar_driver import Config, InputError
from mmw_radar_perception.dragline.worksite import Worksite
from mmw_radar_perception.geometry.poses import Trajectory
from support.terrain_maps import (
    BOOM_TIP_M,
    ONE_DEGREE_SCAN,
    STEEP_WALL,
    add_cloud,
    ground,
    known_m2,
    scan_wall,
    wall_config,
)

SITE_M = np.array([612_000.0, 7_345_000.0, 1_200.0])


def plane(x, y):
    return SITE_M[2] + 0.1 * (x - SITE_M[0]) - 0.05 * (y - SITE_M[1])


def scan_plane(site, time_s, lowered_m=0.0, extra=()):
    """Map 30 m square of the plane from the boom's tip, with extra places in the radar's frame."""
    from_radar_m = ground(lambda x, y: 0.1 * x - 0.05 * y - lowered_m, seed=time_s) - BOOM_TIP_M
    table = np.rec.fromarrays(np.vstack([from_radar_m, *extra]).T, names="x,y,z")
    pose = [0, *(SITE_M + BOOM_TIP_M), 0, 0, 0, 1]
    site.survey.add(from_table(table, time_s), Trajectory.from_rows(np.array([pose])))
    site.survey.flush()
    return site.survey.map.surface()


def test_the_boom_is_masked_and_ropes_and_strays_are_rejected():
    site = Worksite(Config(values={"machine.boom_foot_m": [-12, 0, -39]}))
    boom = np.outer(np.linspace(0.1, 1, 50), [-12, 0, -39])
    rope = np.outer(np.linspace(0.1, 0.9, 200), [3, 1, -39])
    surface = scan_plane(site, 0, extra=[boom, rope, [[5, 5, -70], [-9, 4, -55]]])
    assert to_plain(site.survey.counts)["masked"] >= 50
    assert np.nanmax(np.abs(surface.height_m - plane(*surface.centres()))) < 0.15


def test_a_saved_map_carries_on_exactly_with_its_reference(tmp_path):
    file = tmp_path / "map.npz"
    config = Config(values={"terrain.file": str(file)})
    site = Worksite(config)
    scan_plane(site, 0)
    site.set_reference()
    site.save()

    again = Worksite(config)
    surfaces = [scan_plane(each, 5, lowered_m=1) for each in (site, again)]
    assert np.array_equal(*(surface.height_m for surface in surfaces), equal_nan=True)
    assert to_plain(again.volumes())["cut_m3"] == pytest.approx(900, rel=0.02)
    assert again.reset().exists() and to_plain(again.volumes())["cut_m3"] is None

    again.save()
    with pytest.raises(InputError, match="1 m cells"):
        Worksite(config.updated({"terrain.cell_m": 0.5}))


def test_what_is_left_to_dig_to_a_design_inside_an_outline(tmp_path):
    corners = SITE_M[:2] + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) * [[10, 5]]
    wide = SITE_M[:2] + 5 * (corners[:4] - SITE_M[:2])
    np.savetxt(tmp_path / "design.csv", np.c_[wide, plane(*wide.T) - 3], "%.3f", ",")
    (tmp_path / "block.json").write_text(f'{{"type":"Polygon","coordinates":[{corners.tolist()}]}}')
    files = {"terrain.design": "design.csv", "terrain.outline": "block.json"}
    site = Worksite(Config(values={key: str(tmp_path / name) for key, name in files.items()}))
    scan_plane(site, 0)
    left = to_plain(site.volumes())["design"]
    assert (left["cut_m3"], left["fill_m3"]) == pytest.approx((600, 0), abs=3)


def test_a_slow_scan_is_shown_as_it_goes_and_is_gone_after_a_reset():
    site, points = Worksite(wall_config()), scan_wall(STEEP_WALL, ONE_DEGREE_SCAN)
    site.survey.add(points[:-13], Trajectory.still())
    site.survey.catch_up()
    before_m2 = known_m2(site.survey.map.surface())
    site.reset()
    assert known_m2(add_cloud(site.survey, points[-13:])) < before_m2 / 3
