"""Decide the units and the coordinate system of a file. Every format's are decided here.

The user's word comes first, then the file's, then where the file would lie on the surfaces beside
it. What had to be assumed is said in a warning. docs/coordinates.md lists the rules.
"""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, warn
from mmw_radar_perception.formats.coordinates import crs as systems
from mmw_radar_perception.formats.coordinates.conversion import Conversion
from mmw_radar_perception.formats.coordinates.crs import LONGITUDE_LATITUDE, shorten_crs
from mmw_radar_perception.formats.coordinates.site import Site
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.formats.coordinates.units import (
    FOOT_M,
    METRES_PER_UNIT,
    is_foot,
    same_unit,
    unit_length_m,
    unit_name,
)
from mmw_radar_perception.formats.read_options import AS_STATED, ReadOptions

__all__ = ["Conversion", "choose_conversion", "placement_rank"]

_DEGREE_LIMITS = np.array([180, 90])
_WIDEST_SURVEY_DEG = 0.2  # about 20 km. As metres, it would be too small for a piece of ground.
_WIDEST_TILE_DEG = 2.0  # public elevation models come in tiles of one degree
_NARROWEST_GROUND_M = 5.0
_MAX_SCALE_ERROR = 0.01  # of areas. Within a UTM zone it stays under 0.002.
_SURVEY_ACCURACY_M = 0.1  # a change of datum that is less sure than this is worth a warning
_SAME_PLACE_M = 0.001
_SAME_OVERLAP = 1e-3  # of a file's extent


def choose_conversion(
    stated: StatedCoordinates,
    options: ReadOptions = AS_STATED,
    points: Array | None = None,
    path: Path | None = None,
) -> Conversion:
    """Choose how a file's numbers become metres, in `options`' target system if there is one.

    Args:
        points: [n, 3] or [n, 2] in the file's own numbers: its points, or the corners of their
            box. Without them, nothing is concluded from where the file lies.
        path: The file, for the messages.

    Raises:
        InputError: A unit or a system is unknown, the unit is in doubt, or the file is in
            longitude and latitude and there is no system to project it to.
    """
    file = _File(stated, options, _box(points))
    try:
        conversion = _choose(file)
    except InputError as error:
        if path is None:
            raise
        raise InputError(f"{path}: {error}") from None
    if file.remarks:
        warn((f"{path}: " if path else "") + ". Also, ".join(file.remarks))
    return conversion


class Placement(IntEnum):
    """How well a file's place is known, from worst to best."""

    DOUBTFUL_UNIT = -1
    NOTHING = 0
    UNIT = 1
    LOCAL_SYSTEM = 2
    SYSTEM_TO_REPROJECT = 3
    MAP_PROJECTION = 4


def placement_rank(stated: StatedCoordinates, options: ReadOptions = AS_STATED) -> Placement:
    """Rank how well a file's place is known, so that the best of several can be read first."""
    crs = options.crs or stated.crs
    if crs and systems.has_plan(crs):
        if systems.is_local(crs):
            return Placement.LOCAL_SYSTEM
        if systems.is_geographic(crs) or systems.is_mercator(crs):
            return Placement.SYSTEM_TO_REPROJECT
        return Placement.MAP_PROJECTION
    if options.plan_unit:
        return Placement.UNIT
    if stated.plan_unit and stated.unit_may_be_default:
        is_likely = _is_ground_unit(_stated_length_m(stated.plan_unit, "--plan-unit"))
        return Placement.UNIT if is_likely else Placement.DOUBTFUL_UNIT
    return Placement.UNIT if stated.plan_unit else Placement.NOTHING


@dataclass
class _File:
    """All that is known of one file, and the remarks that are to be made on it.

    Attributes:
        box: [2, 2 or 3] its least and greatest coordinates.
    """

    stated: StatedCoordinates
    options: ReadOptions
    box: Array | None
    remarks: list[str] = field(default_factory=list)

    @property
    def crs(self) -> str:
        """The system of its x and y."""
        crs = self.options.crs or self.stated.crs
        return crs if crs and systems.has_plan(crs) else ""

    @property
    def height_crs(self) -> str:
        """The system of its heights. One that the user gives for the plan alone leaves that be."""
        given = (self.options.crs, self.stated.crs)
        return next((crs for crs in given if crs and systems.height_unit_m(crs)), "")

    @property
    def is_outline(self) -> bool:
        return self.box is not None and self.box.shape[1] < 3

    @property
    def unit_option(self) -> str:
        """The command's option that sets the unit of its x and y."""
        return "--outline-unit" if self.is_outline else "--plan-unit"

    @property
    def target_crs(self) -> str:
        site = self.options.beside
        return self.options.target_crs or (site.crs if site else "")


def _choose(file: _File) -> Conversion:
    if file.options.crs:
        file.stated = _without_unreadable_crs(file.stated)
        if _is_degrees_whatever_is_said(file):  # so the user's system is where they are to go
            target = file.options.target_crs or file.options.crs
            file.options = replace(file.options, crs="", target_crs=target)
    plan = _plan_from_crs(file, file.crs) if file.crs else _plan_without_crs(file)
    if plan.source_crs and file.box is not None:
        box_m = plan.apply(file.box[:, :2])  # which refuses what cannot be in that system
        _remark_on_accuracy(file, plan)
        if file.options.target_crs:
            _check_target(file, plan)
        if np.abs(box_m - file.box[:, :2] * plan.plan_unit_m).max() < _SAME_PLACE_M:
            plan = replace(plan, source_crs="")  # one system by two names: a grid keeps its cells
    return replace(plan, height_unit_m=_height_unit_m(file, plan))


def _without_unreadable_crs(stated: StatedCoordinates) -> StatedCoordinates:
    try:
        if stated.crs:
            systems.has_plan(stated.crs)
    except InputError:
        return replace(stated, crs="")
    return stated


def _is_degrees_whatever_is_said(file: _File) -> bool:
    """Return whether a file is plainly in degrees, though the user names a projection for it."""
    if file.box is None or file.options.plan_unit or systems.plan_unit_m(file.options.crs) is None:
        return False
    if file.stated.crs:
        return systems.is_geographic(file.stated.crs) and _within_degrees(file.box)
    return not file.stated.plan_unit and _looks_like_degrees(file.box)


def _plan_from_crs(file: _File, crs: str) -> Conversion:
    """Convert the x and y of a file whose coordinate system is known."""
    target = file.target_crs
    if systems.is_geographic(crs):
        if file.options.plan_unit:  # the user says that they are not degrees after all
            return _plan_without_crs(file)
        if file.is_outline and file.box is not None and not _within_degrees(file.box):
            # GIS programs label a GeoJSON so, if they do not know its system.
            file.remarks.append(f"it says {shorten_crs(crs)}, but its numbers are not degrees")
            return _plan_without_crs(file)
        return _projected(file, crs)

    own = Conversion(systems.metric_crs(crs, file.height_crs), _plan_unit_m(file, crs))
    if not target:
        return _with_true_scale(file, own)
    _remark_on_height_datums(file)
    target = _metric_target(file)
    if systems.same_crs(own.crs, target):
        return own
    if systems.is_local(crs) or systems.is_local(target):
        file.remarks.append(
            f"a local grid cannot be converted, so {shorten_crs(crs)} is taken to be the same as "
            f"{shorten_crs(target)}"
        )
        return replace(own, crs=target)
    return replace(own, crs=target, source_crs=own.crs)


def _plan_unit_m(file: _File, crs: str) -> float:
    """Return the unit of x and y in a projected or local system."""
    if file.options.plan_unit:
        return unit_length_m(file.options.plan_unit)
    system_m = systems.plan_unit_m(crs) or 1.0
    if file.options.crs or not file.stated.plan_unit or file.stated.unit_may_be_default:
        return system_m
    stated_m = _stated_length_m(file.stated.plan_unit, file.unit_option)
    return system_m if is_foot(stated_m) and is_foot(system_m) else stated_m


def _projected(file: _File, crs: str) -> Conversion:
    """Project longitude and latitude to the target, or refuse them if there is none."""
    if file.target_crs and not systems.is_local(file.target_crs):
        _remark_on_height_datums(file)
        return Conversion(_metric_target(file), source_crs=crs)
    if file.options.beside:
        advice = "give the surfaces' projected system with --crs, or convert this file"
    else:
        is_on_earth = file.box is not None and _within_degrees(file.box)
        zone = systems.utm_zone(crs, _centre(file)) if is_on_earth else "EPSG:32755"
        advice = f"name a projection for it, such as --to-crs {zone}"
    if file.crs:
        raise InputError(f"it is in longitude and latitude, not in metres; {advice}")
    raise InputError(
        f"its x and y look like longitude and latitude, not metres; {advice}, or else give "
        f"{file.unit_option} m"
    )


def _metric_target(file: _File) -> str:
    """Return the target system in metres. Heights keep the file's own datum."""
    target = file.target_crs
    if systems.plan_unit_m(target) is None:
        raise InputError(f"{shorten_crs(target)} is not in metres; convert to a map projection")
    return systems.metric_crs(target, file.height_crs)


def _check_target(file: _File, conversion: Conversion) -> None:
    """Refuse to convert to a system of another part of the world, which must be a mistake."""
    (centre_m,) = conversion.apply(_centre(file)[np.newaxis])
    if not systems.is_made_for(conversion.crs, centre_m):
        raise InputError(
            f"it is in {shorten_crs(systems.crs_name(conversion.source_crs))}, and lies far "
            f"outside the area of {shorten_crs(file.target_crs)}; check both coordinate systems"
        )


def _with_true_scale(file: _File, own: Conversion) -> Conversion:
    """Take a Mercator map to its UTM zone, and warn of any other that distorts areas here."""
    if file.box is None or systems.is_local(own.crs):
        return own
    centre_m = _centre(file) * own.plan_unit_m
    scale = systems.area_scale(own.crs, centre_m)
    if abs(scale - 1) <= _MAX_SCALE_ERROR:
        return own
    name = shorten_crs(own.crs)
    if not np.isfinite(scale):
        file.remarks.append(f"it lies beyond the reach of {name}; check that, or give --crs")
        return own
    zone = systems.utm_zone(own.crs, centre_m)
    fault = f"{name} makes areas and volumes here {scale:.3g} times their true size"
    if not systems.is_mercator(own.crs):
        file.remarks.append(f"{fault}; check the system, or give --to-crs {zone}")
        return own
    file.remarks.append(f"{fault}, so it is converted to {zone}")
    return replace(own, crs=systems.metric_crs(zone, file.height_crs), source_crs=own.crs)


def _plan_without_crs(file: _File) -> Conversion:
    """Convert the x and y of a file that names no system: by its unit, or by where it lies."""
    stated, site = file.stated, file.options.beside
    if file.options.plan_unit:
        return Conversion(plan_unit_m=unit_length_m(file.options.plan_unit))
    stated_m = _stated_length_m(stated.plan_unit, file.unit_option) if stated.plan_unit else None
    if stated_m is not None and site and is_foot(stated_m):
        stated_m = _foot_of(site, stated_m)
    if stated_m is not None and not stated.unit_may_be_default:
        return Conversion(plan_unit_m=stated_m)

    if site and file.box is not None and (fitted := _fit_to_site(file, file.box, site, stated_m)):
        return fitted
    if stated_m is not None:
        return Conversion(plan_unit_m=_drawing_unit_m(file, stated_m))
    if file.box is not None and _looks_like_degrees(file.box):
        conversion = _projected(file, LONGITUDE_LATITUDE)
        file.remarks.append("its x and y are taken as longitude and latitude on WGS 84")
        return conversion
    return Conversion()


def _foot_of(site: Site, foot_m: float) -> float:
    """Return the kind of foot that a site's files are in. Many formats cannot say which."""
    units_m = [conversion.plan_unit_m for conversion in site.conversions]
    return next((unit_m for unit_m in units_m if is_foot(unit_m)), foot_m)


def _fit_to_site(file: _File, box: Array, site: Site, stated_m: float | None) -> Conversion | None:
    """Choose the reading that puts most of a file on a site, or None if none puts any there.

    Of readings that do equally well, the likeliest is taken: a unit that the file states in
    earnest, then that of the site's own files, then metres. A template's inches or millimetres
    shrink any drawing on to a site at the origin, so for those the share of the site counts too.
    """
    as_stated = [] if stated_m is None else [Conversion(plan_unit_m=stated_m)]
    as_site = [each if each.moves_plan else Conversion() for each in site.conversions]
    is_template = stated_m is not None and not _is_ground_unit(stated_m)
    if is_template:
        readings = [*as_site, Conversion(), *as_stated]
    else:
        readings = [*as_stated, *as_site, Conversion()]
    may_be_degrees = _within_degrees(box) and np.ptp(box[:, :2], axis=0).max() <= _WIDEST_TILE_DEG
    if may_be_degrees and site.crs and not systems.is_local(site.crs):
        in_degrees = Conversion(site.crs, source_crs=LONGITUDE_LATITUDE)
        readings.insert(0 if _looks_like_degrees(box) else len(readings), in_degrees)

    boxes_m = [each.apply_unchecked(box[:, :2]) for each in readings]
    shares = np.array([_share_on_site(box_m, site, is_template) for box_m in boxes_m])
    if shares.max() == 0:
        return None
    is_doubtful = False
    if stated_m is None:  # near the origin several readings may overlap, and the heights tell
        is_doubtful = any(each.plan_unit_m != 1 for each in compress(readings, shares > 0))
        gaps_m = np.array([_height_gap_m(box, site, abs(each.height_unit_m)) for each in readings])
        shares[gaps_m > gaps_m[shares > 0].min()] = 0
    best = readings[int(np.argmax(shares >= shares.max() * (1 - _SAME_OVERLAP)))]
    if is_doubtful or best.source_crs or not same_unit(best.plan_unit_m, stated_m or 1.0):
        says = "it states no unit" if stated_m is None else f"it says '{unit_name(stated_m)}'"
        taken = shorten_crs(best.source_crs) if best.source_crs else unit_name(best.plan_unit_m)
        file.remarks.append(
            f"{says}, and is taken to be in {taken}, since it then lies on the surface beside it; "
            f"if not, give {file.unit_option}"
        )
    return best


def _share_on_site(corners_m: Array, site: Site, of_union: bool) -> float:
    """Return the overlap of a box [2, 2] and a site, as a share of the box or of their union."""
    if not np.isfinite(corners_m).all():
        return 0.0
    low_m, high_m = np.sort(corners_m, axis=0)
    inside_m = np.minimum(high_m, site.bounds[2:]) - np.maximum(low_m, site.bounds[:2])
    if (inside_m <= 0).any():
        return 0.0
    inside_m2, box_m2 = np.prod(inside_m), np.prod(high_m - low_m)
    rest_of_site_m2 = np.prod(np.subtract(site.bounds[2:], site.bounds[:2])) - inside_m2
    return float(inside_m2 / (box_m2 + rest_of_site_m2 * of_union))


def _drawing_unit_m(file: _File, stated_m: float) -> float:
    """Return the unit of a drawing that nothing else places.

    CAD templates say inches or millimetres, whatever is then drawn in them.
    """
    if _is_ground_unit(stated_m) or file.box is None:
        return stated_m
    if file.options.height_unit:  # a drawing has one unit for all three axes
        return unit_length_m(file.options.height_unit)
    name = unit_name(stated_m)
    width = np.ptp(file.box[:, :2], axis=0).max()
    if name == "mm" and width * stated_m < _NARROWEST_GROUND_M:
        file.remarks.append(
            f"it says mm, but would then be only {width * stated_m:.2g} m wide, so it is taken to "
            f"be in m; if not, give {file.unit_option}"
        )
        return 1.0
    raise InputError(
        f"it says that it is in '{name}', as drawings in other units often do; give "
        f"{file.unit_option} m, ft, us-ft or {name}"
    )


def _is_ground_unit(length_m: float) -> bool:
    return length_m >= FOOT_M or is_foot(length_m)


def _height_unit_m(file: _File, plan: Conversion) -> float:
    """Return the unit of z: the user's, the file's, that of the site's files, or the plan's."""
    stated, options = file.stated, file.options
    if options.height_unit:
        return unit_length_m(options.height_unit)
    system_m = systems.height_unit_m(file.height_crs) if file.height_crs else None
    if system_m and file.height_crs == options.crs:
        return system_m
    if stated.height_unit and not stated.unit_may_be_default:
        stated_m = _stated_length_m(stated.height_unit, "--unit")
        return float(np.copysign(stated_m, system_m or 1))
    if system_m:
        return system_m
    if stated.plan_unit and stated.unit_may_be_default:
        return plan.plan_unit_m  # one word stood for all three axes, whatever became of it
    if file.is_outline:
        return 1.0

    unit_m = plan.plan_unit_m
    if not (file.crs or stated.plan_unit or options.plan_unit):
        unit_m = _height_unit_on_site(file, unit_m)
    if unit_m != 1:
        file.remarks.append(
            f"it states no unit for its heights, which are taken to be in {unit_name(unit_m)}; "
            "if not, give --unit"
        )
    return unit_m


def _height_unit_on_site(file: _File, plan_unit_m: float) -> float:
    """Choose the unit that puts a silent file's heights nearest to the site's, or the likeliest."""
    site = file.options.beside
    if site is None or site.height_range_m is None or file.box is None:
        return plan_unit_m
    site_units_m = [abs(conversion.height_unit_m) for conversion in site.conversions]
    units_m = [*site_units_m, plan_unit_m, METRES_PER_UNIT["m"]]
    return min(units_m, key=partial(_height_gap_m, file.box, site))


def _height_gap_m(box: Array, site: Site, unit_m: float) -> float:
    """Return how far a box's heights, in some unit, lie above or below a site's. It may be 0."""
    if site.height_range_m is None or box.shape[1] < 3:
        return 0.0
    lowest_m, highest_m = site.height_range_m
    low_m, high_m = box[:, 2] * unit_m
    return float(max(low_m - highest_m, lowest_m - high_m, 0))


def _stated_length_m(unit: str, option: str) -> float:
    try:
        return unit_length_m(unit)
    except InputError:
        raise InputError(
            f"it states the unit '{unit}', which is not known; give {option}"
        ) from None


def _remark_on_height_datums(file: _File) -> None:
    own = systems.height_datum(file.height_crs) if file.height_crs else ""
    other = systems.height_datum(file.target_crs)
    if own and other and own != other:
        file.remarks.append(
            f"its heights count from {own} and the others from {other}. They are not converted, "
            "so the gap between those levels will look like cut or fill"
        )


def _remark_on_accuracy(file: _File, conversion: Conversion) -> None:
    """Say how sure a change of datum is, if it is not to a decimetre."""
    source, target = conversion.source_crs, conversion.crs
    accuracy_m = systems.datum_accuracy_m(source, target, _centre(file) * conversion.plan_unit_m)
    if accuracy_m > _SURVEY_ACCURACY_M:
        distance = f"{accuracy_m:g} m" if np.isfinite(accuracy_m) else "a hundred metres or more"
        file.remarks.append(
            f"the change of datum from {shorten_crs(source)} to {shorten_crs(target)} may misplace "
            f"it by {distance}"
        )


def _box(points: Array | None) -> Array | None:
    """Return the least and the greatest of each coordinate, or None if there are none."""
    if points is None or len(points) == 0:
        return None
    box = np.array([[np.fmin.reduce(axis), np.fmax.reduce(axis)] for axis in points.T], float).T
    return box if np.isfinite(box).all() else None


def _centre(file: _File) -> Array:
    assert file.box is not None
    return file.box[:, :2].mean(axis=0)


def _within_degrees(box: Array) -> bool:
    return bool((np.abs(box[:, :2]) <= _DEGREE_LIMITS).all())


def _looks_like_degrees(box: Array) -> bool:
    """Return whether a box is a speck, away from the origin but within the range of degrees."""
    widths = np.ptp(box[:, :2], axis=0)
    is_speck = widths.min() > 0 and widths.max() < _WIDEST_SURVEY_DEG
    return bool(is_speck and 1 < np.abs(box[:, :2]).max() <= _DEGREE_LIMITS.max())
