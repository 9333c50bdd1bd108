"""Bringing two surfaces on to one grid, and refusing those that cannot be compared."""

from dataclasses import replace
from pathlib import Path

import pytest

from mmw_radar_perception.terrain.surface_files import write_surface
from support.solids import CUT_M3, FILL_M3, ground, volume


def test_cell_sizes_and_extents_may_differ(cli):
    found = volume(cli, ground(cell_m=2), ground(True, cell_m=0.5, shift_m=10))
    assert (found["cut_m3"], found["fill_m3"]) == pytest.approx((CUT_M3, FILL_M3), rel=0.005)
    assert found["compared_fraction"] == pytest.approx(90 / 110, abs=0.01)


def test_feet_are_named_and_never_guessed(cli):
    feet = replace(ground(True), height_m=ground(True).height_m / 0.3048)
    found = volume(cli, ground(), feet, "--after-unit", "ft")
    assert found["cut_m3"] == pytest.approx(CUT_M3, rel=0.005)
    assert "--after-unit ft" in cli.refuses("volume", "before.tif", "after.tif")


def test_coordinates_that_do_not_match_are_named(cli):
    volume(cli, ground(crs="EPSG:32755"), ground(crs="EPSG:32755"), name="same.laz")
    assert cli.warned == ""
    volume(cli, ground(crs="EPSG:32755"), ground())
    assert "only one names a coordinate system" in cli.warned
    for surface, cause in (
        (ground(crs="EPSG:32756"), "do not overlap"),
        (ground(crs="EPSG:4326"), "cannot be in EPSG:4326"),
        (ground(crs="EPSG:32755", shift_m=500), "do not overlap"),
    ):
        write_surface(Path("other.tif"), surface)
        assert cause in cli.refuses("volume", "before.tif", "other.tif")
