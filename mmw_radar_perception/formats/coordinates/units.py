"""Units of length, and the ways in which files and people spell them."""

import math
import re

from mmw_radar_core.errors import InputError, suggest

FOOT_M = 0.3048
US_FOOT_M = 1200 / 3937  # longer by two parts in a million: over a metre in a state plane's easting

METRES_PER_UNIT = {
    "m": 1.0,
    "ft": FOOT_M,
    "us-ft": US_FOOT_M,
    "mm": 0.001,
    "cm": 0.01,
    "dm": 0.1,
    "km": 1000.0,
    "in": 0.0254,
    "yd": 0.9144,
    "mi": 1609.344,
}

# In the singular and in lower case, with only their letters.
_SPELLINGS = {
    "m": ("metre", "meter"),
    "ft": ("foot", "ift", "intlfoot", "footintl", "internationalfoot", "footinternational"),
    "us-ft": ("usft", "ftus", "sft", "usfoot", "footus", "surveyfoot", "ussurveyfoot"),
    "mm": ("millimetre", "millimeter"),
    "cm": ("centimetre", "centimeter"),
    "dm": ("decimetre", "decimeter"),
    "km": ("kilometre", "kilometer"),
    "in": ("inch", "inche"),
    "yd": ("yard",),
    "mi": ("mile",),
}
_SAME_UNIT = 1e-7  # files round a unit's length; the two feet differ by twenty times this


def unit_length_m(unit: str) -> float:
    """Return the length of a unit, given as "ft", "US survey feet", "Meters" or the like.

    A number stands for a unit of that many metres.

    Raises:
        InputError: The unit is not known.
    """
    if re.fullmatch(r"\d*\.?\d+", unit) and float(unit) > 0:
        return float(unit)
    word = re.sub("[^a-z]", "", unit.lower()).replace("feet", "foot").removesuffix("s")
    for name, spellings in _SPELLINGS.items():
        if word in (name, *spellings) or f"{word}s" in spellings:
            return METRES_PER_UNIT[name]
    raise InputError(f"no unit '{unit}'; {suggest(unit, METRES_PER_UNIT)}")


def unit_name(length_m: float) -> str:
    """Return the short name of the unit that has this length, for a message."""
    for name, known_m in METRES_PER_UNIT.items():
        if same_unit(length_m, known_m):
            return name
    return f"units of {length_m:g} m"


def same_unit(first_m: float, second_m: float) -> bool:
    return math.isclose(first_m, second_m, rel_tol=_SAME_UNIT)


def is_foot(length_m: float) -> bool:
    """Return whether a unit is the international foot or the US survey foot."""
    return same_unit(length_m, FOOT_M) or same_unit(length_m, US_FOOT_M)
