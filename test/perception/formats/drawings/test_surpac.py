"""Surpac string files and DTMs."""

import numpy as np
import pytest

from mmw_radar_driver import InputError
from mmw_radar_perception.formats.drawings.meshes import read_features, write_features
from mmw_radar_perception.formats.drawings.outlines import read_outline
from mmw_radar_perception.geometry.features import Features
from support.drawings import area_m2, ground, said, square

STRINGS = """pit,01-Jan-26,,
0, 5.0, 5.0, 0.0, 9.0, 9.0, 0.0
1, 0, 0, 100, 1, North block
1, 0, 20, 100, 2, North block
1, 10, 20, 100, 3, North block
1, 0, 0, 100, 4, North block
0, 0.000, 0.000, 0.000,
2, 10, 0, 100,
0, 0.000, 0.000, 0.000,
2, 30, 0, 100,
0, 0.000, 0.000, 0.000,
0, 0.000, 0.000, 0.000, END
"""
DTM = """old name.str,0123456789;algorithm=standard
1, 0, 0, 100,
0, 0.000, 0.000, 0.000, END
OBJECT, 1,
TRISOLATION, 1, neighbours=no
1, 1, 2, 3, 0, 0, 0,
TRISOLATION, 2, neighbours=no
1, 1, 3, 6, 0, 0, 0,
OBJECT, 8,
TRISOLATION, 1, neighbours=no
1, 3, 6, 8, 0, 0, 0,
END
"""


def pair(folder, strings=STRINGS, dtm=DTM):
    (folder / "PIT.STR").write_text(strings)
    (folder / "pit.dtm").write_text(dtm)
    return folder / "PIT.STR", folder / "pit.dtm"


def test_segments_are_strings_and_points_and_the_axis_is_neither(tmp_path):
    path, _ = pair(tmp_path)
    features, _ = ground(path)
    assert features.points.tolist() == [[0, 10, 100], [0, 30, 100]]
    assert [string[1].tolist() for string in features.strings] == [[20, 0, 100]]
    assert len(ground(path, "1")[0].points) == 0


def test_an_outline_is_named_by_the_description_that_its_points_share(tmp_path):
    outline, _ = said(read_outline, pair(tmp_path)[0])
    assert [(part.name, part.area_m2) for part in outline.parts] == [("North block", 100)]


@pytest.mark.parametrize("dtm", [DTM, DTM.replace("3, 6, 8", "3, 5, 6").replace("3, 6", "3, 5")])
def test_a_dtm_may_count_the_ends_of_segments_or_not(tmp_path, dtm):
    _, path = pair(tmp_path, dtm=dtm)
    assert [area_m2(ground(path, *layers)[0]) for layers in ([], ["8"])] == [400, 200]


@pytest.mark.parametrize(
    ("strings", "dtm", "cause"),
    [
        (STRINGS[:100], DTM, "no END record|line 5"),
        (STRINGS.replace("10, 20", "10, 2O"), DTM, "line 5"),
        (STRINGS, DTM[:-4], "before its END"),
        (STRINGS, DTM.replace("6, 8", "6, 80"), "PIT.STR lacks"),
        (STRINGS, "pit.str,1\r\n" + "\0" * 9, "binary Surpac DTM"),
    ],
)
def test_a_bad_pair_is_refused(tmp_path, strings, dtm, cause):
    with pytest.raises(InputError, match=cause):
        read_features(pair(tmp_path, strings, dtm)[1])


def test_a_dtm_without_its_strings_is_refused(tmp_path):
    strings, dtm = pair(tmp_path)
    strings.unlink()
    with pytest.raises(InputError, match=r"pit\.str, which is missing"):
        read_features(dtm)


def test_writing_a_dtm_loses_nobodys_strings(tmp_path):
    strings, dtm = pair(tmp_path)
    with pytest.raises(InputError, match="would replace"):
        write_features(dtm, Features(np.array(square(5))))
    assert (strings.read_text(), dtm.read_text()) == (STRINGS, DTM)


def test_a_real_dtm_is_the_tin_of_its_dxf(data):
    def triangles(suffix):
        mesh = ground(data / f"surpac/24m-west-wall-presplits{suffix}")[0].mesh
        return {
            frozenset(map(tuple, corners)) for corners in mesh.vertices[mesh.triangles].round(3)
        }

    assert triangles(".dtm") == triangles(".dxf") and len(triangles(".dtm")) == 292


def test_real_text_and_binary_strings_agree(data):
    text, binary = (ground(data / f"surpac/test310{kind}.str")[0] for kind in ("text", "binary"))
    assert len(text.strings) == len(binary.strings) == 21
    assert np.vstack(text.strings) == pytest.approx(np.vstack(binary.strings), abs=0.001)
    outline, _ = said(read_outline, data / "surpac/test310binary.str")
    # The planner's own description of this block of 12 m says 180104.6 bank cubic metres.
    assert outline.parts[0].name == "S4_310_505"
    assert outline.parts[0].area_m2 * 12 == pytest.approx(180_104.6, rel=1e-4)
