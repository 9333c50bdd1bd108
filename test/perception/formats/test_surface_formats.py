"""Surfaces in every kind of file, checked by the volumes that they give."""

from pathlib import Path

import numpy as np
import pytest

from mmw_radar_perception.terrain.surface_files import write_surface
from support.solids import CUT_M3, FILL_M3, NORTH, WEST, ground, volume


@pytest.mark.parametrize("suffix", [".tif", ".las", ".laz", ".ply", ".obj", ".dxf", ".pcd", ".csv"])
def test_every_format_that_we_write_reads_back(cli, suffix):
    found = volume(cli, ground(), ground(True), name=f"after{suffix}")
    assert (found["cut_m3"], found["fill_m3"]) == pytest.approx((CUT_M3, FILL_M3), rel=0.005)
    assert found["compared_fraction"] > 0.97


def test_an_ascii_grid_and_a_surveyors_csv(cli):
    after = ground(True)
    head = f"ncols 100\nnrows 100\nxllcorner {WEST}\nyllcorner {NORTH - 100}\ncellsize 1"
    np.savetxt("after.asc", after.height_m, "%.3f", header=head, comments="")
    cells = ground().known_cells()
    rows = np.column_stack([cells["y"], cells["x"], cells["z"]])
    np.savetxt(
        "before.csv", rows, "%.3f", ";", header="Pit 4\nNORTHING;Easting;RL (m)", comments=""
    )
    found = cli.json("volume", "before.csv", "after.asc")
    assert (found["cut_m3"], found["fill_m3"]) == pytest.approx((CUT_M3, FILL_M3), rel=0.005)


@pytest.mark.parametrize("suffix", [".tif", ".las", ".laz", ".ply", ".dxf", ".pcd"])
def test_a_cut_file_is_refused(cli, suffix):
    path = Path(f"cut{suffix}")
    write_surface(path, ground(noise_m=0.1))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert path.name in cli.refuses("volume", path, path, "-o", "out.tif")
