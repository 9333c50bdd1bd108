"""DXF drawings are read as CAD shows them."""

import ezdxf
import numpy as np
import pytest

from mmw_radar_driver import InputError
from mmw_radar_perception.formats.drawings.meshes import read_features, read_mesh
from support.drawings import (
    CENTRE,
    PIT_M3,
    add_pit,
    add_ring,
    area_m2,
    at,
    ground,
    new,
    save,
    square,
    volume_below,
)

MIRRORED = {"extrusion": (0, 0, -1)}  # x and z then run the other way
DISCS = {
    "circle": lambda space: space.add_circle(at(0, 0, 190), 20),
    "arcs": lambda space: [space.add_arc(at(0, 0, 190), 20, a, a + 180) for a in (0, 180)],
    "ellipse": lambda space: space.add_ellipse(at(0, 0, 190), (40, 0, 0), 0.25),
    "spline": lambda space: space.add_spline().apply_construction_tool(
        ezdxf.math.rational_bspline_from_arc(at(0, 0, 190), 20).transform(ezdxf.math.Matrix44())
    ),
    "bulges": lambda space: space.add_lwpolyline(
        [(*at(x, 0)[:2], 1) for x in (-20, 20)], "xyb", close=True, dxfattribs={"elevation": 190}
    ),
    "mirrored": lambda space: space.add_circle((-CENTRE[0], CENTRE[1], -190), 20, MIRRORED),
}


@pytest.mark.parametrize("kind", DISCS)
def test_a_curve_encloses_its_area_at_its_height(tmp_path, kind):
    document, space = new()
    DISCS[kind](space)
    features, _ = ground(save(document, tmp_path))
    assert area_m2(features) == pytest.approx(np.pi * 400, rel=0.001)
    vertices = np.concatenate(features.strings)
    assert (vertices.min(axis=0) + vertices.max(axis=0)) / 2 == pytest.approx(
        at(0, 0, 190), abs=0.1
    )


def test_2d_polylines_take_their_heights_from_wherever_they_are_put(tmp_path):
    document, space = new()
    mirrored = [(-x, y) for x, y, _ in square(30)]
    space.add_lwpolyline(mirrored, close=True, dxfattribs={"elevation": -200, **MIRRORED})
    space.add_polyline2d(square(25), close=True, dxfattribs={"elevation": (0, 0, 195)})
    space.add_polyline2d(square(20, 190), close=True)
    assert volume_below(ground(save(document, tmp_path))[0], 200) == pytest.approx(PIT_M3)


def test_nested_scaled_and_turned_blocks(tmp_path):
    document, space = new()
    inner = document.blocks.new("inner", base_point=at(0, 0, 200))
    add_pit(inner)
    document.blocks.new("outer").add_blockref("inner", (0, 0, 0), {"xscale": 2, "rotation": 30})
    space.add_blockref("outer", at(0, 0, 100), {"yscale": 1.5, "zscale": 0.5})
    features, _ = ground(save(document, tmp_path))
    assert volume_below(features, 100) == pytest.approx(PIT_M3 * 2 * 1.5 * 0.5)


def test_a_grid_of_insertions(tmp_path):
    document, space = new()
    document.blocks.new("pad").add_3dface([(0, 0, 0), (10, 0, 0), (10, 10, 0), (0, 10, 0)])
    space.add_blockref("pad", at(0, 0, 201)).grid(size=(2, 3), spacing=(20, 20))
    features, _ = ground(save(document, tmp_path))
    assert area_m2(features) == pytest.approx(600)
    assert features.mesh.vertices.max(axis=0) == pytest.approx(at(50, 30, 201))


def test_a_survey_symbol_is_its_insertion_point(tmp_path):
    document, space = new()
    symbol = document.blocks.new("shot")
    symbol.add_line((-0.5, 0, 0), (0.5, 0, 0))
    symbol.add_3dface([(0, 0, 0), (0.2, 0, 1), (0, 0.2, 1)])
    shots = [*square(10, 200), at(0, 0, 206)]
    for shot in shots:
        space.add_blockref("shot", shot).add_attrib("RL", str(shot[2]), shot)
    features, warned = ground(save(document, tmp_path))
    assert features.points == pytest.approx(np.array(shots))
    assert not features.strings and "5 symbols" in warned


def test_a_bucket_in_a_block_is_no_symbol(tmp_path):
    document, space = new()
    document.blocks.new("bucket").add_3dface([(0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0)])
    space.add_blockref("bucket", (0, 0, 0))
    space.add_3dface([(0, 0, 1), (2, 0, 1), (2, 2, 1)], dxfattribs={"layer": "lid"})
    assert len(read_mesh(save(document, tmp_path)).triangles) == 3


def test_a_block_that_holds_itself_is_refused(tmp_path):
    document, space = new()
    block = document.blocks.new("loop")
    add_pit(block)
    block.add_blockref("loop", (0, 0, 0))
    space.add_blockref("loop", (0, 0, 0))
    with pytest.raises(InputError, match="holds itself"):
        read_features(save(document, tmp_path))


def test_a_concave_face_keeps_its_notch(tmp_path):
    document, space = new()
    space.add_3dface([at(0, 0, 5), at(10, 5, 5), at(20, 0, 5), at(10, 20, 5)])
    assert area_m2(ground(save(document, tmp_path))[0]) == pytest.approx(150)


@pytest.fixture
def layered(tmp_path):
    document, space = new()
    document.layers.add("Pit old").freeze()
    document.layers.add("Topo").off()
    add_ring(space, square(30, 200), "Pit crest")
    add_ring(space, square(20, 190), "PIT TOE")
    add_ring(space, square(10, 150), "PIT OLD")
    add_ring(space, square(5, 120), "PIT TOE").dxf.invisible = 1
    add_ring(document.blocks.new("topo"), square(40, 210))
    space.add_blockref("topo", (0, 0, 0), {"layer": "Topo"})
    return save(document, tmp_path)


def test_what_is_hidden_is_left_out_and_counted_in_one_line(layered):
    features, warned = ground(layered)
    assert volume_below(features, 200) == pytest.approx(PIT_M3)
    assert "2 objects on frozen or switched-off layers, 1 invisible object" in warned
    assert "'Pit old', 'Topo'" in warned and "\n" not in warned


@pytest.mark.parametrize(
    ("layers", "heights"),
    [(["pit*"], [200, 190]), (["pit old"], [150]), (["T?PO", "pit toe"], [190, 210])],
)
def test_layers_are_chosen_in_any_case_and_by_wildcards(layered, layers, heights):
    assert [string[0, 2] for string in ground(layered, *layers)[0].strings] == heights


def test_an_unknown_layer_lists_the_known_ones(layered):
    with pytest.raises(InputError, match=r"no layer 'ramp'.*'Pit crest', 'PIT TOE'"):
        ground(layered, "ramp")


@pytest.mark.parametrize(("code", "unit"), [(0, ""), (1, "in"), (2, "ft"), (6, "m"), (21, "us-ft")])
def test_the_unit_is_stated_and_not_applied(tmp_path, code, unit):
    document, space = new()
    document.header["$INSUNITS"] = code
    add_pit(space)
    features, stated = read_features(save(document, tmp_path))
    assert (stated.plan_unit, stated.unit_may_be_default) == (unit, True)
    assert volume_below(features, 200) == pytest.approx(PIT_M3)


@pytest.mark.parametrize(("pinned_at", "crs"), [((500_000, 0), "EPSG:32631"), ((0, 0), "")])
def test_geodata_counts_only_if_the_drawing_is_on_its_grid(tmp_path, pinned_at, crs):
    document, space = new()
    add_pit(space)
    geodata = space.new_geodata()
    geodata.coordinate_system_definition = (
        '<Dictionary><Alias id="32631" type="CoordinateSystem"><Namespace>EPSG Code</Namespace>'
        "</Alias><CoordinateSystemAxis><AxisOrder>1</AxisOrder>"
        "<AxisAbbreviation>E</AxisAbbreviation></CoordinateSystemAxis></Dictionary>"
    )
    geodata.dxf.coordinate_type = 3
    geodata.dxf.reference_point = 3, 0  # the zone's meridian, on the equator
    geodata.dxf.design_point = pinned_at
    assert read_features(save(document, tmp_path))[1].crs == crs


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: text.removesuffix("  0\nEOF\n").encode(),
        lambda text: b"\r\n" + text.encode(),
        lambda text: text.replace("\n", " \n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
    ],
)
def test_a_slightly_damaged_file_is_repaired(layered, spoil):
    layered.write_bytes(spoil(layered.read_text()))
    assert volume_below(ground(layered)[0], 200) == pytest.approx(PIT_M3)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[: text.rindex("PIT OLD")], "cut short"),
        (lambda text: text.replace("\n190.0\n", "\n190,5\n"), "a number near line"),
        (lambda text: text.replace("\n190.0\n", "\nnan\n"), "not a finite number"),
    ],
)
def test_no_coordinate_is_guessed(layered, spoil, cause):
    layered.write_text(spoil(layered.read_text()))
    with pytest.raises(InputError, match=cause):
        read_features(layered)


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_more_entities_than_memory_holds_are_refused(tmp_path, monkeypatch, form):
    monkeypatch.setattr("mmw_radar_perception.formats.drawings.dxf.MAX_ENTITIES", 400)
    document, space = new()
    for _ in range(2):
        for _ in range(250):
            space.add_point(at(0, 0, 200))
        document.saveas(tmp_path / f"{len(space)}.dxf", fmt=form)
    assert len(ground(tmp_path / "250.dxf")[0].points) == 250
    with pytest.raises(InputError, match="the limit is 400"):
        read_features(tmp_path / "500.dxf")
