"""Outlines as tables of corners."""

import pytest

from mmw_radar_driver import InputError
from mmw_radar_perception.formats.drawings.outlines import read_outline
from support.drawings import said

CORNERS = [(500.5, 7000.5), (520.5, 7000.5), (520.5, 7010.5), (500.5, 7010.5)]


def table(folder, header, row, corners=CORNERS):
    rows = [row.format(n=n, x=x, y=y) for n, (x, y) in enumerate(corners, 1)]
    (folder / "pad.csv").write_text("\n".join([header, *rows]))
    return folder / "pad.csv"


@pytest.mark.parametrize(
    ("header", "row", "columns", "name"),
    [
        ("", "{x},{y}", "", "pad"),
        ("", "{n},{x},{y}", "", "pad"),
        ("xcoord,YCOORD", "{x},{y}", "", "pad"),
        ("", "{y} {x}", "y,x", "pad"),
        ("Point;Northing;Easting", "{n};{y};{x}", "", "pad"),
        ("Pile,E,N,RL", "ROM,{x},{y},20{n}.5", "", "ROM"),
        ("", "{n},{x},{y},20{n}.5", "", "pad"),
    ],
)
def test_corners_make_a_ring(tmp_path, header, row, columns, name):
    outline, _ = said(read_outline, table(tmp_path, header, row), columns=columns)
    assert [(part.name, part.area_m2) for part in outline.parts] == [(name, 200)]
    assert outline.bounds == (*CORNERS[0], *CORNERS[2])


def test_rings_end_where_a_name_changes_or_they_close(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("pile,x,y\n1,0,0\n1,4,0\n1,0,4\n2,10,0\n2,12,0\n2,10,2\n")
    assert [(part.name, part.area_m2) for part in read_outline(path).parts] == [("1", 8), ("2", 2)]
    path.write_text("0,0\n4,0\n0,4\n0,0\n10,0\n12,0\n10,2\n")
    assert [part.area_m2 for part in read_outline(path).parts] == [8, 2]


def test_a_damaged_corner_is_refused_by_its_line(tmp_path):
    with pytest.raises(InputError, match="line 6"):
        read_outline(table(tmp_path, "x,y", "{x},{y}", [*CORNERS, ("5o0", 7005)]))
    with pytest.raises(InputError, match="line 2"):
        read_outline(table(tmp_path, "", "{x},{y}", [("n/a", 7005), *CORNERS]))


def test_neither_a_total_nor_a_change_of_code_is_a_corner(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("Code,x,y\nA,0,0\nA,2,0\nA,4,0\nB,4,4\nB,2,4\nB,0,4\nTotal,12,12\n")
    assert [part.area_m2 for part in read_outline(path).parts] == [16]
