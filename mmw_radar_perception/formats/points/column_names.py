"""What the name of a column means, in a text table of points or poses.

Surveyors name columns in many ways. A name is a coordinate's only if every word of it is known, so
"Antenna height" and "Easting RMS" are none.
"""

import re
import unicodedata
from dataclasses import dataclass

from mmw_radar_core.errors import InputError
from mmw_radar_core.text import TextTable

# For each coordinate, the names that mean it: a line for each rank, the surest first. RL is
# "reduced level". H or HT may be an instrument's height, and N a point's number.
_COORDINATES = {
    "x": (
        "x east easting eastings este leste ost rechtswert",
        "e",
    ),
    "y": (
        "y north northing northings norte nord hochwert",
        "n",
    ),
    "z": (
        "z rl reducedlevel elev elevation elevacion elevacao cota orthoheight orthometricheight",
        "height heights level altitude alt el hohe hoehe",
        "h ht",
        "ellipsoidalheight ellipsoidheight heightellipsoidal ellheight ellht hae",
    ),
    "lon": ("lon long lng longitude",),
    "lat": ("lat latitude",),
}
_RANKS = {
    name: (axis, rank)
    for axis, ranks in _COORDINATES.items()
    for rank, names in enumerate(ranks)
    for name in names.split()
}
# Words that may stand beside a coordinate's name, as in "Grid Easting (MGA94)" or "POINT_X".
_QUALIFIER = re.compile(
    r"\d+[ns]?|grid|local|map|mine|site|point|pt|pos|position|coords?|coordinates?|coordenada|ground"
    r"|surface|measured|surveyed|zone|utm|mga|amg|gda|wgs|nad|etrs|ahd|navd|a?msl|asl|deg|degrees|dd"
)
_UNITS = {
    "us-ft": r"(us|u s)? ?survey ?f(ee|oo)?t|us ?f(ee|oo)?t|f(ee|oo)?t ?us|sft",
    "ft": r"(international |intl? |i)?f(ee|oo)?t",
    "mm": r"mm|millimet(re|er)s?",
    "cm": r"cm|centimet(re|er)s?",
    "km": r"km|kilomet(re|er)s?",
    "m": r"m|met(re|er)s?",
}
_METRES_PREFIX = re.compile(r"\bm(?=(e|n|rl|ahd)\b)")  # as in mE, mN and mRL
_METRES_SUFFIX = re.compile(r"[\s_]*[(\[]?(?<![a-z])m[)\]]?$")  # as in "range_m" or "range (m)"
_NOT_SECONDS = re.compile(r"\b([mnuμ]s(ec)?|(milli|micro|nano)(sec(ond)?)?s)\b")
_QUATERNION = re.compile(r"(?:q|quat|quaternion|orientation) ?([xyzw])|(w)")


@dataclass(frozen=True)
class ColumnName:
    """A cell of a header, and its meaning.

    Attributes:
        axis: "x" (east), "y" (north), "z" (up), "lon" or "lat"; or "" if it is no coordinate.
        rank: Of two names for one axis, that of the lower rank is the coordinate.
        unit: The unit of length that it gives, such as "m", "ft" or "us-ft", if any.
    """

    text: str
    axis: str = ""
    rank: float = 0
    unit: str = ""

    @property
    def field(self) -> str:
        """The name as a field's: in lower case, and less any "m" for metres."""
        return _METRES_SUFFIX.sub("", self.text.lower())


def parse_name(text: str) -> ColumnName:
    """Work out which coordinate a header's cell names, and in which unit."""
    unit, rest = _split_unit(_METRES_PREFIX.sub("m ", _to_words(text)))
    words = rest.split()
    essential = [word for word in words if not _QUALIFIER.fullmatch(word)]
    if "".join(essential) not in _RANKS and len(essential) == 2:  # "X (North)", "Elevation (Z)"
        named = [word for word in essential if word not in ("x", "y", "z")]
        is_plan = all(_RANKS.get(word, ("",))[0] in ("x", "y") for word in essential)
        is_height = all(_RANKS.get(word, ("",))[0] == "z" for word in essential)
        if is_plan or is_height:
            essential = named
    axis, rank = _RANKS.get("".join(essential), ("", 0))
    is_qualified = any(_QUALIFIER.fullmatch(word) for word in words)
    return ColumnName(text, axis, rank + is_qualified / 2, unit)


def find_unit(text: str) -> str:
    """Return the unit of length that some text names, such as "us-ft" for "US Survey Feet"."""
    return _split_unit(_to_words(text))[0]


def pose_column_names(table: TextTable) -> list[str]:
    """Name the columns of a table of poses, as x, y, z, qx, qy, qz and qw where they mean those.

    Of the lines in `table.headers`, the header is the one with the most of those names.

    Returns:
        A name for each column, or an empty list if there is no header.

    Raises:
        InputError: The header gives other units than metres and seconds; or it puts
            Northing before Easting but cannot be matched to the columns.
    """
    if not table.headers:
        if re.search("northing.*easting", table.preamble):  # ignoring it would swap x and y
            raise InputError("the header does not line up with the columns; give each one name")
        return []
    header = max(table.headers, key=lambda line: sum(map(bool, map(_pose_name, line))))
    for line in table.headers[table.headers.index(header) :]:  # a row of units may follow
        names = [parse_name(cell) for cell in line]
        if any(name.unit not in ("", "m") or name.axis in ("lon", "lat") for name in names):
            raise InputError(f"the header {line} is not in metres; convert the file to metres")
        if any(_NOT_SECONDS.search(_to_words(cell)) for cell in line):
            raise InputError(f"the header {line} is not in seconds; convert the times to seconds")
    return [_pose_name(cell) or cell for cell in header]


def _pose_name(cell: str) -> str:
    if quaternion := _QUATERNION.fullmatch(_to_words(cell)):
        return f"q{quaternion[1] or quaternion[2]}"
    return parse_name(re.sub(r"^t(?=[xyz]$)", "", cell)).axis  # TUM's own are tx, ty and tz


def _to_words(text: str) -> str:
    """Put a name in lower case with no accents, and single spaces between words and numbers."""
    letters = unicodedata.normalize("NFKD", text)
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    spaced = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?i:(?<=\b[xyz])(?=coord))", " ", plain
    )  # as in GridEasting
    return " ".join(re.findall(r"\d+[ns]\b|\d+|[^\W\d_]+", spaced.lower()))


def _split_unit(words: str) -> tuple[str, str]:
    """Return the unit among some words, and the other words."""
    for unit, spellings in _UNITS.items():
        rest, count = re.subn(rf"\b(in )?({spellings})\b", " ", words)
        if count:
            return unit, rest
    return "", words
