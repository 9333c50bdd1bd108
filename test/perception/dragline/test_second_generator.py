"""The second generator's imperfect dragline: its truth is right, and its errors are real."""

import numpy as np
import pytest
import rasterio

from support.pit import FLEXING, Pit, misaligned, write_points, write_poses
from support.processes import write_config


@pytest.mark.parametrize("pattern, source", [("raster", "a.ply"), ("rosette", "a.npz")])
def test_only_the_true_settings_map_what_the_drone_saw(cli, tmp_path, pattern, source):
    pit, errors = Pit(3, pattern), misaligned(3)
    if source == "a.ply":
        write_points(source, pit.first.points(errors, until_s=8))
    else:
        np.savez(source, **pit.first.sweeps(errors, until_s=2))
    write_poses("a.tum", pit.first.pose_rows(errors))
    pit.write_drone_survey("drone.tif")

    def median_error_m(settings):
        keywords = {name.replace(".", "_"): value for name, value in settings.items()}
        config = write_config(tmp_path / "a.yaml", **keywords)
        cli.json("terrain", source, "--poses=a.tum", "--config", config, "-oa.tif")
        cli.json("volume", "drone.tif", "a.tif", "-ochange.tif")
        with rasterio.open("change.tif") as file:
            return np.median(np.abs(file.read(1, masked=True).compressed()))

    assert median_error_m(pit.true_settings(errors)) < 0.07
    assert median_error_m(pit.settings) > 0.3


def test_the_stated_volumes_and_flexing_are_the_true_ones():
    pit = Pit(3)
    change_m3 = (pit.second.ground.z - pit.first.ground.z) * 0.5**2
    assert -change_m3[change_m3 < 0].sum() == pytest.approx(pit.cut_m3)
    assert change_m3[change_m3 > 0].sum() == pytest.approx(pit.fill_m3)

    time_s = pit.first.pose_rows()[0, 0] + np.arange(0, 3000, 0.5)
    rigid_m, rigid = pit.first.radar_poses(time_s)
    flexing_m, flexing = pit.first.radar_poses(time_s, FLEXING)
    assert np.std(flexing_m[:, 2] - rigid_m[:, 2]) == pytest.approx(0.2 / 2**0.5, rel=0.1)
    turn_deg = np.degrees((rigid.inv() * flexing).magnitude())  # about two axes
    assert np.sqrt(np.mean(turn_deg**2)) == pytest.approx(0.4, rel=0.1)
