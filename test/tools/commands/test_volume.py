"""The `volume` and `stockpile` commands: named results, swell, tonnes, CSV and reading options."""

import csv
import json
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from pytest import approx

import mmw_radar_perception as perception
from mmw_radar_core.records import to_plain
from mmw_radar_perception.volumes.results import Comparison
from mmw_radar_tools.pictures.terrain import draw_volumes
from support import ROOT
from support.piles import SOUTH_M, WEST_M, cone, cone_m3, disc, outline, yard

HEAP_M3, PIT_M3 = cone_m3(12), cone_m3(9)
STOCKPILE = "stockpile", "after.tif", "--outline", "areas.geojson"
VOLUME = "volume", "before.tif", "after.tif", "--outline", "areas.geojson"


def dug_and_heaped(x, y):
    return 100 + cone(x - 20, y, 12) - cone(x + 20, y, 9)


def write_areas(shapes, unit_m=1.0):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": shapely.affinity.scale(
                outline(shape).shape, 1 / unit_m, 1 / unit_m, origin=(0, 0)
            ).__geo_interface__,
        }
        for name, shape in shapes.items()
    ]
    collection = {"type": "FeatureCollection", "features": features}
    Path("areas.geojson").write_text(json.dumps(collection))


def read_csv(name):
    with Path(name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(autouse=True)
def surveys(cli):
    perception.write_surface("before.tif", yard(lambda x, y: 100))
    perception.write_surface("after.tif", yard(dug_and_heaped))
    write_areas({"ROM 2": disc(15, 20), "Borrow pit": disc(15, -20)})


def test_piles_come_in_the_files_order_as_the_library_gives_them(cli):
    found = cli.json(*STOCKPILE)
    assert [pile["name"] for pile in found["piles"]] == ["ROM 2", "Borrow pit"]
    assert [pile["volume_m3"] for pile in found["piles"]] == approx([HEAP_M3, -PIT_M3], rel=1e-3)
    assert found["totals"]["volume_m3"] == approx(HEAP_M3 - PIT_M3, rel=1e-3)
    piles = perception.measure_stockpiles(perception.read_surface("after.tif"), "areas.geojson")
    assert found["piles"] == to_plain(piles)


def test_a_negative_base_is_no_option(cli):
    heap, _ = cli.json(*STOCKPILE, "--base", "-2.5")["piles"]
    assert heap["volume_m3"] == approx(HEAP_M3 + 102.5 * heap["area_m2"], abs=1)


def test_a_pile_is_loose(cli):
    found = cli.json(*STOCKPILE, "--swell", "25%", "--density", 1.6)
    heap = found["piles"][0]
    right = np.array([1, 0.8, 1.6]) * HEAP_M3
    assert [heap["loose_m3"], heap["bank_m3"], heap["mass_t"]] == approx(right, rel=1e-3)
    assert heap["mass_sigma_t"] == approx(1.6 * heap["sigma_m3"])
    assert found == cli.json(*STOCKPILE, "--swell", 1.25, "--density", 2, "--density-of", "bank")


def test_cut_is_bank_and_fill_is_loose(cli):
    found = cli.json(*VOLUME, "--swell", 1.25, "--density", 2.5)
    kinds = "bank_m3", "loose_m3", "mass_t"
    assert [found[f"cut_{kind}"] / PIT_M3 for kind in kinds] == approx([1, 1.25, 2.5], rel=0.005)
    assert [found[f"fill_{kind}"] / HEAP_M3 for kind in kinds] == approx([0.8, 1, 2], rel=0.005)
    assert (found["bank_density_t_m3"], found["loose_density_t_m3"]) == (2.5, 2)
    assert cli.json(*VOLUME, "--density", 2.5)["fill_mass_t"] == approx(2.5 * HEAP_M3, rel=0.005)


@pytest.mark.parametrize(
    ("option", "advice"),
    [
        *((f"--swell={text}", "1.25") for text in ("25", "0.25", "0.8", "-5%", "nan", "inf", "x")),
        *((f"--density={text}", "t/m³") for text in ("0", "-2", "2700", "nan")),
        ("--csv=a.xlsx", "end the name in .csv"),
        ("--cell=nan", "--cell"),
    ],
)
@pytest.mark.parametrize("command", [STOCKPILE, VOLUME], ids=["stockpile", "volume"])
def test_nonsense_is_refused(cli, command, option, advice):
    assert advice in cli.refuses(*command, option)


def test_each_named_polygon_has_its_own_cut_and_fill(cli):
    found = cli.json(*VOLUME, "--csv", "a.csv", "--plot", "a.png")
    rows = read_csv("a.csv")
    assert [row["name"] for row in rows] == ["ROM 2", "Borrow pit", "total"]
    right = [(0, HEAP_M3), (PIT_M3, 0), (PIT_M3, HEAP_M3)]
    for row, printed, volumes_m3 in zip(rows, [*found["parts"], found], right, strict=True):
        assert (printed["cut_m3"], printed["fill_m3"]) == approx(volumes_m3, abs=5)
        assert float(row["fill_m3"]) == approx(printed["fill_m3"], abs=1e-4)
    _, table, _ = cli(*VOLUME)
    assert "Borrow pit" in table and max(map(len, table.splitlines())) < 100


def test_an_unknown_pile_has_an_empty_cell_and_leaves_the_total_unknown(cli):
    write_areas({"Here": disc(15, 20), "Elsewhere": disc(15, 900)})
    found = cli.json(*STOCKPILE, "--csv", "a.csv", "--plot", "a.png", "--density", 2)
    assert "pile Elsewhere: it lies off the surface" in cli.warned
    assert found["totals"]["volume_m3"] is None and found["piles"][1]["mass_t"] is None
    here, elsewhere = read_csv("a.csv")
    assert float(here["mass_t"]) == approx(2 * HEAP_M3, rel=1e-3) and elsewhere["mass_t"] == ""


def test_piles_that_overlap_have_no_total(cli):
    write_areas({"Old": disc(15, 20), "New": disc(16, 20)})
    assert cli.json(*STOCKPILE)["totals"]["volume_m3"] is None


def test_no_name_becomes_a_formula(cli):
    names = ["=1+1", "@SUM(A1)", "a;-2+3", 'Süd, "$\\x$"']
    write_areas({name: disc(9, -20, 19 * row - 28) for row, name in enumerate(names)})
    cli.json(*STOCKPILE, "--base=101", "--csv", "a.csv", "--plot", "a.png")
    rows = read_csv("a.csv")
    assert [row["name"] for row in rows] == ["'=1+1", "'@SUM(A1)", "a;'-2+3", names[3]]
    assert float(rows[0]["volume_m3"]) < 0 and Path("a.csv").read_bytes()[:3] == b"\xef\xbb\xbf"


def test_the_table_never_replaces_a_survey(cli):
    perception.write_surface("after.csv", yard(dug_and_heaped, cell_m=8))
    assert "is an input" in cli.refuses("volume", "before.tif", "after.csv", "--csv", "after.csv")


def test_a_yard_with_its_outline_and_base_all_in_feet(cli):
    metres = yard(dug_and_heaped)
    numbers = (metres.height_m, metres.west_m, metres.north_m, metres.cell_m)
    perception.write_surface("after.tif", perception.Surface(*(each / 0.3048 for each in numbers)))
    write_areas({"ROM 2": disc(15, 20)}, unit_m=0.3048)
    in_feet = *STOCKPILE, "--plan-unit", "ft", "--unit", "ft"
    (heap,) = cli.json(*in_feet, "--base", f"{100 / 0.3048}ft")["piles"]
    assert heap["volume_m3"] == approx(HEAP_M3, rel=1e-3)
    assert "--base 328ft" in cli.refuses(*in_feet, "--base", 328)


def test_one_files_option_wins_over_that_for_both(cli):
    cells = yard(dug_and_heaped, cell_m=2).known_cells()
    np.savetxt("a.txt", np.column_stack([np.full(1600, 99), cells["y"], cells["x"]]))
    np.savetxt("b.txt", np.column_stack([cells["x"], np.full(1600, 100 / 0.3048), cells["y"]]))
    options = "--columns=z,y,x", "--after-columns=x,z,y", "--unit=ft", "--before-unit=m"
    found = cli.json("volume", "a.txt", "b.txt", *options, "--design")
    assert found["fill_m3"] == approx(78**2, rel=0.02)
    surface = perception.read_surface("b.txt", columns="x,z,y", unit="ft")
    assert surface.sample([WEST_M], [SOUTH_M]) == approx([100])


def test_a_shift_is_reported_and_removed(cli):
    def hills(x, y):
        noise_m = np.random.default_rng(round(x[0, 0] * 10) % 99).normal(0, 0.01, x.shape)
        return 100 + 2 * np.sin(x / 5) + 2 * np.cos(y / 7) + noise_m

    perception.write_surface("before.tif", yard(hills))
    perception.write_surface("after.tif", yard(lambda x, y: hills(x - 0.6, y + 0.4)))
    as_found = cli.json(*VOLUME[:3], "--csv", "a.csv")
    assert "--align" in cli.warned
    assert float(read_csv("a.csv")[0]["shift_north_m"]) == approx(-0.4, abs=0.05)
    aligned = cli.json(*VOLUME[:3], "--align")
    assert aligned["raw_fill_m3"] < 0.2 * as_found["raw_fill_m3"]
    surfaces = map(perception.read_surface, VOLUME[1:3])
    assert perception.compare_surfaces(*surfaces, align=True).raw_fill_m3 == aligned["raw_fill_m3"]


def test_advice_on_an_outlines_layers_names_its_own_option(cli):
    folder = ROOT / "test/faults/survey/outlines"
    command = "stockpile", folder / "flat.tif", "--outline", folder / "frozen.dxf"
    cli.json(*command)
    assert "--outline-layer can choose" in cli.warned
    assert "give --outline-layer" in cli.refuses(*command, "--outline-layer", "none")


def test_the_picture_of_a_huge_grid_needs_little_memory():
    flat = yard(lambda x, y: 0, cell_m=8)
    huge = np.broadcast_to(np.float32(0), (10_000, 4_000))  # a copy would take 160 MB
    change = replace(flat, height_m=huge, layers={"counted": huge})
    tracemalloc.start()
    draw_volumes(Path("a.png"), Comparison(perception.compare_surfaces(flat, flat), change), None)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 150e6
