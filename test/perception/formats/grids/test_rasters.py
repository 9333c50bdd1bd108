"""Grids as other programs write them, checked against the volume of a Gaussian heap."""

import zipfile
from dataclasses import replace

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
from rasterio import Affine

from mmw_radar_core import arrays
from mmw_radar_core.errors import InputError, InputWarning
from mmw_radar_perception.formats.grids import rasters
from mmw_radar_perception.formats.grids.reprojection import reproject
from mmw_radar_perception.formats.read_options import ReadOptions
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.surface_files import read_surface, write_surface
from support.solids import read_pair

pytestmark = pytest.mark.filterwarnings(
    "error::mmw_radar_core.errors.InputWarning",
    "ignore:Use `@` matmul",  # which older versions of affine lack
)

EAST, NORTH, FLOOR_M, PEAK_M, SIGMA_M = 500_050.0, 7_000_050.0, 200.0, 5.0, 8.0
HEAP_M3 = 2 * np.pi * SIGMA_M**2 * PEAK_M
NORTH_UP = Affine(1, 0, EAST - 50, 0, -1, NORTH + 50)
US_FOOT = 1200 / 3937


def heap(x, y):
    return FLOOR_M + PEAK_M * np.exp(-((x - EAST - 3) ** 2 + (y - NORTH + 4) ** 2) / 2 / SIGMA_M**2)


def sampled(transform=NORTH_UP, shape=(100, 100)):
    rows, columns = np.indices(shape) + 0.5
    a, b, c, d, e, f = transform[:6]
    return heap(a * columns + b * rows + c, d * columns + e * rows + f)


def write(path, values, transform=NORTH_UP, crs="EPSG:32755", dtype="float32", **more):
    values = values.reshape(-1, *values.shape[-2:])
    count, rows, columns = values.shape
    with rasterio.open(
        path, "w", "GTiff", columns, rows, count, crs, transform, dtype, **more
    ) as f:
        f.write(values.astype(dtype))
    return path


def volume_m3(surface):
    return np.nansum(surface.height_m - FLOOR_M) * surface.cell_m**2


def area_m2(surface):
    return np.isfinite(surface.height_m).sum() * surface.cell_m**2


def assert_is_the_heap(surface, within_m=0.05):
    assert volume_m3(surface) == pytest.approx(HEAP_M3, rel=0.001)
    assert np.nanmax(np.abs(surface.height_m - heap(*surface.centres()))) < within_m


@pytest.mark.parametrize(
    ("driver", "name"),
    [
        *[(driver, "a.grd") for driver in ("GSAG", "GSBG", "GS7BG")],
        *[("HFA", "a.img"), ("ENVI", "a"), ("ENVI", "a.dat"), ("ERS", "a.ers"), ("EHdr", "a.bil")],
        *[("netCDF", "a.nc"), ("GPKG", "a.gpkg"), ("SAGA", "a.sdat"), ("AAIGrid", "a.txt")],
        ("XYZ", "a.xyz"),
    ],
)
def test_other_formats_are_read(tmp_path, driver, name):
    rasterio.shutil.copy(write(tmp_path / "in.tif", sampled()), tmp_path / name, driver=driver)
    assert_is_the_heap(read_surface(tmp_path / name))


def test_a_grid_is_found_by_its_header_and_in_a_zip(tmp_path):
    rasterio.shutil.copy(write(tmp_path / "in.tif", sampled()), tmp_path / "a.bil", driver="EHdr")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("a.bil", "a.hdr", "a.prj"):
            archive.write(tmp_path / name, f"survey/{name}")
    for name in ("a.hdr", "a.zip"):
        surface = read_surface(tmp_path / name)
        assert_is_the_heap(surface)
        assert surface.crs == "EPSG:32755"


def test_one_of_several_grids_in_a_file_is_chosen_by_name(tmp_path):
    for name, values in (("MARCH", 0 * sampled()), ("APRIL", sampled())):
        table = {"RASTER_TABLE": name, "APPEND_SUBDATASET": "YES"}
        source = write(tmp_path / "in.tif", values)
        rasterio.shutil.copy(source, tmp_path / "a.gpkg", driver="GPKG", **table)
    with pytest.raises(InputError, match=r"--layer.*MARCH, APRIL"):
        read_surface(tmp_path / "a.gpkg")
    assert_is_the_heap(read_surface(tmp_path / "a.gpkg", ReadOptions(layers=("april",))))


def test_a_surfer_grid_ends_at_its_outer_nodes(tmp_path):
    (tmp_path / "a.grd").write_text("DSAA\n3 2\n0 40\n0 10\n200 204\n200 202 204\n200 202 204\n")
    surface = read_surface(tmp_path / "a.grd")
    assert surface.bounds == pytest.approx((0, 0, 40, 10), abs=0.1)
    assert volume_m3(surface) == pytest.approx(40 * 10 * 2, rel=0.005)


def test_a_list_of_other_files_is_never_opened(tmp_path):
    source = write(tmp_path / "in.tif", sampled())
    for name in ("a.vrt", "a.tif", "in.tif.msk"):
        rasterio.shutil.copy(source, tmp_path / name, driver="VRT")
    for name in ("a.vrt", "a.tif"):
        with pytest.raises(InputError, match="never opened"):
            read_surface(tmp_path / name)
    with pytest.raises(InputError, match=r"in\.tif\.msk"):
        read_surface(source)
    (tmp_path / "a.ers").write_text(
        'DatasetHeader Begin\nDataFile = "../in.tif"\nDatasetHeader End'
    )
    with pytest.raises(InputError, match="points at another file"):
        read_surface(tmp_path / "a.ers")


@pytest.mark.parametrize(
    "cells",
    [
        Affine.scale(1.0004, -0.9996),
        Affine.scale(0.8, -1.5),
        Affine.scale(1, 1),
        Affine.scale(-1, -1),
        Affine.rotation(90),
        Affine(0.8, 0.6, 0, 0.6, -0.8, 0),
    ],
)
def test_cells_of_any_shape_keep_the_volume_and_the_area(tmp_path, cells):
    transform = Affine.translation(EAST, NORTH) * cells * Affine.translation(-60, -50)
    values = sampled(transform, (100, 120))
    values[:10, :20] = np.nan
    surface = read_surface(write(tmp_path / "a.tif", values, transform))
    assert_is_the_heap(surface)
    assert area_m2(surface) == pytest.approx(11_800 * abs(cells.determinant), rel=0.004)


def test_a_grid_in_degrees_is_brought_to_the_other_surface(tmp_path):
    to_utm = pyproj.Transformer.from_crs(4326, 32755, always_xy=True)
    longitude, latitude = to_utm.transform(EAST - 50, NORTH + 50, direction="INVERSE")
    transform = Affine(1e-5, 0, longitude, 0, -1e-5, latitude)
    rows, columns = np.indices((100, 100)) + 0.5
    values = heap(*to_utm.transform(*(transform * (columns, rows))))
    degrees = write(tmp_path / "degrees.tif", values, transform, "EPSG:4326")
    with pytest.raises(InputError, match="--to-crs EPSG:32755"):
        read_surface(degrees)
    first, second = read_pair(degrees, write(tmp_path / "utm.tif", sampled()))
    assert first.crs == second.crs == "EPSG:32755"
    assert_is_the_heap(first)


def test_reprojection_moves_the_heap_with_its_layers():
    surface = Surface(sampled(), EAST - 50, NORTH + 50, 1.0, "EPSG:32755", {"sigma_m": sampled()})
    assert reproject(surface, "EPSG:32755+5711").height_m is surface.height_m
    mine = "+proj=tmerc +lon_0=147.5 +lat_0=-27 +k=0.9996 +datum=WGS84 +type=crs"
    moved = reproject(surface, mine)
    x, y = pyproj.Transformer.from_crs(mine, 32755).transform(*moved.centres())
    assert np.nanmax(np.abs(moved.height_m - heap(x, y))) < 0.03
    assert volume_m3(moved) == pytest.approx(HEAP_M3, rel=0.001)
    assert np.array_equal(moved.layers["sigma_m"], moved.height_m, equal_nan=True)


def test_feet_are_read_from_the_system_and_written_as_metres(tmp_path):
    in_feet = Affine.scale(1 / US_FOOT) * NORTH_UP
    system = "+proj=utm +zone=55 +south +datum=WGS84 +units=us-ft"
    compound = pyproj.crs.CompoundCRS("in feet", [system, "EPSG:6360"]).to_wkt("WKT1_GDAL")
    surface = read_surface(write(tmp_path / "a.tif", sampled() / US_FOOT, in_feet, compound))
    write_surface(tmp_path / "b.tif", surface)
    assert_is_the_heap(read_surface(tmp_path / "b.tif"))
    assert read_surface(tmp_path / "b.tif").crs == "EPSG:32755+5703"

    silent = write(tmp_path / "silent.tif", sampled() / US_FOOT, in_feet, None)
    with pytest.warns(InputWarning, match=r"silent\.tif: it states no unit.*us-ft"):
        assert_is_the_heap(read_pair(silent, tmp_path / "a.tif")[0])


def test_a_bands_unit_scale_and_offset_are_applied(tmp_path):
    stored = np.round((sampled() / 0.3048 - 600) * 100)
    stored[0] = -32768
    with rasterio.open(write(tmp_path / "a.tif", stored, dtype="int16"), "r+") as file:
        file.scales, file.offsets, file.units = [0.01], [600], ["ft"]
    with pytest.warns(InputWarning, match="100 cells of -32768"):
        surface = read_surface(tmp_path / "a.tif")
    assert np.nanmax(np.abs(surface.height_m - sampled())) < 0.002


@pytest.mark.parametrize(
    "fill", [-32768, 32767, 65535, -9999, 9999, -99999, -999, -3047.7, -3.4e38, 3.4e38, 0]
)
def test_undeclared_nodata_is_left_out_and_counted(tmp_path, fill):
    values = sampled()
    values[:5], values[-1, -1] = fill, fill
    with pytest.warns(InputWarning, match="501 cells"):
        surface = read_surface(write(tmp_path / "a.tif", values))
    assert area_m2(surface) == 10_000 - 501
    assert_is_the_heap(surface)


def test_two_fill_values_and_a_blended_edge_are_left_out(tmp_path):
    values = sampled()
    values[:5], values[5], values[-2:] = -9999, np.linspace(-9000, 100, 100), 0
    with pytest.warns(InputWarning, match="500 cells of -9999 and 200 cells of 0 and 100 blended"):
        assert_is_the_heap(read_surface(write(tmp_path / "a.tif", values)))


def test_a_collar_of_zeros_round_low_measured_ground_is_left_out(tmp_path):
    values = np.pad(np.random.default_rng(0).normal(4, 0.03, (90, 90)), 5)
    with pytest.warns(InputWarning, match="1900 cells of 0"):
        read_surface(write(tmp_path / "a.tif", values))


@pytest.mark.parametrize(
    "values",
    [
        np.maximum(sampled() - FLOOR_M - 1, 0) * 10,  # a heap on a floor at 0
        np.pad(np.full((20, 20), 10.0), 40),  # a block on it
        np.pad(np.full((20, 20), 120.0), 40, constant_values=200),  # a shaft
        np.round(sampled()) + 9999 - FLOOR_M,  # a mine's levels, raised to keep them positive
        np.zeros((10, 10)),
    ],
)
def test_real_ground_is_not_taken_for_nodata(tmp_path, values):
    assert area_m2(read_surface(write(tmp_path / "a.tif", values))) == values.size


def test_pictures_are_refused(tmp_path):
    grey = np.random.default_rng(0).integers(0, 255, (20, 20))
    for dtype in ("uint8", "uint16"):
        with pytest.raises(InputError, match="photograph"):
            read_surface(write(tmp_path / "a.tif", np.stack([grey] * 3), dtype=dtype))
    with pytest.raises(InputError, match=r"hillshade.*--unit"):
        read_surface(write(tmp_path / "a.tif", grey, dtype="uint8"))
    values = np.round(sampled())
    bytes_file = write(tmp_path / "a.tif", values, dtype="uint8")
    assert np.array_equal(read_surface(bytes_file, ReadOptions(height_unit="m")).height_m, values)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_grid_with_no_position_is_refused(tmp_path):
    with pytest.raises(InputError, match="no position"):
        read_surface(write(tmp_path / "a.tif", sampled(), None, None))


def test_strips_join_up(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "_STRIP_CELLS", 700)
    surface = Surface(np.round(sampled() * 64) / 64, EAST, NORTH, 0.5, "EPSG:32755")
    surface.height_m[40:60, 7] = np.nan
    rasters.write_geotiff(tmp_path / "a.tif", replace(surface, layers={"count": surface.height_m}))
    again = rasters.read_raster(tmp_path / "a.tif")
    assert again.bounds == surface.bounds
    for grid in (again.height_m, again.layers["count"]):
        assert np.array_equal(grid, surface.height_m, equal_nan=True)


def test_resampling_blurs_no_crest_and_gives_no_wall_a_lip(tmp_path):
    oblong = Affine(1.01, 0, EAST - 50, 0, -0.99, NORTH + 50)
    assert_is_the_heap(read_surface(write(tmp_path / "a.tif", sampled(oblong), oblong)), 0.004)
    walled = FLOOR_M + 3 * (sampled(oblong) > FLOOR_M + 1)
    height_m = read_surface(write(tmp_path / "b.tif", walled, oblong)).height_m
    assert (np.nanmin(height_m), np.nanmax(height_m)) == pytest.approx((FLOOR_M, FLOOR_M + 3))
