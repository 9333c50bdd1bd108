"""Measure cut and fill between two surfaces. `compare` lists the steps."""

from dataclasses import replace

import numpy as np

from mmw_radar_core.errors import warn
from mmw_radar_perception.formats.coordinates.crs import same_crs
from mmw_radar_perception.formats.drawings.outlines import Outline
from mmw_radar_perception.formats.grids.reprojection import reproject
from mmw_radar_perception.geometry.surface import Surface, known_area_m2
from mmw_radar_perception.volumes import change, comparability, cut_fill
from mmw_radar_perception.volumes.difference import Difference, subtract
from mmw_radar_perception.volumes.error_model import fit_errors
from mmw_radar_perception.volumes.regions import Region, integrate
from mmw_radar_perception.volumes.results import Comparison, Volumes
from mmw_radar_perception.volumes.shift import estimate_shift
from mmw_radar_perception.volumes.unchanged import (
    AMPLE_UNCHANGED_SHARE,
    USUAL_OFFSET_M,
    sample_errors,
)

_SUSPECT_NOISE_M = 0.15  # few surveys of a mine are as rough as this


def compare(
    before: Surface,
    after: Surface,
    outline: Outline | None = None,
    *,
    design: bool = False,
    align: bool = False,
) -> Comparison:
    """Measure cut and fill over the ground that two surfaces both cover.

    Cut is where `after` lies lower. The surveys' errors are learnt from all of their unchanged
    ground, also outside the outline.

    Args:
        before: The earlier surface.
        after: The later surface, or a design. It is reprojected if its coordinate system differs.
        outline: If given, only the ground inside it counts.
        design: Whether every cell counts, and not only the change that stands out from the errors.
        align: Whether a horizontal shift between the two is removed first. Unless `design` is
            set, a vertical offset may then be of any size.

    Raises:
        InputError: The coordinate systems cannot be joined, one surface's heights seem to be feet,
            the surfaces and the outline have no ground in common, or the grid is too large.
    """
    if before.crs and after.crs and not same_crs(before.crs, after.crs):
        after = reproject(after, before.crs)
    comparability.check_crs_agree(before.crs, after.crs, outline)
    difference = subtract(before, after)
    comparability.check_heights([comparability.HeightMisfits.of(difference)])

    shift_m = None if design and not align else _find_shift(before, after, align)
    if shift_m and align:
        del difference  # so that two are never in memory
        difference = subtract(before, after, shift_m)

    region = integrate(difference, outline)
    if outline is not None and not region.compared_m2.any():
        raise comparability.outline_error(outline, difference.cells)

    if design:
        meter: cut_fill.Meter = cut_fill.EveryCell(difference)
    else:
        meter = _detect_change(difference, align, None if align else shift_m)

    def measure(ground: Region, whole_m2: float) -> Volumes:
        if not ground.compared_m2.any():
            return Volumes(None, None, None, None, 0.0, 0.0, None)
        volumes = meter.sum(ground).to_volumes(whole_m2, meter.errors, difference.block_m)
        return replace(volumes, shift_m=shift_m)

    parts: tuple[Volumes, ...] = ()
    if outline is None:
        either_m2 = known_area_m2(before) + known_area_m2(after) - region.compared_m2.sum()
        volumes = measure(region, float(either_m2))
    else:
        volumes = measure(region, outline.area_m2)
        if len(outline.parts) == 1:  # which is the whole
            parts = (volumes,)
        else:
            parts = tuple(
                measure(integrate(difference, each), each.area_m2) for each in outline.parts
            )
    _warn_of_what_is_uncounted(volumes)
    return Comparison(volumes, _map_change(difference, meter, region), parts)


def _find_shift(before: Surface, after: Surface, align: bool) -> tuple[float, float] | None:
    """Return how far east and north `after` lies, if that is significant, and say what is done."""
    shift = estimate_shift(before, after)
    if shift is None or not shift.is_significant:
        if align and shift is None:
            warn("the ground has too little relief to show a horizontal shift; none is removed")
        return None
    outcome = "it is moved back" if align else "--align moves it back"
    warn(
        f"the later surface seems to lie {shift.east_m:.2f} m east and {shift.north_m:.2f} m north "
        f"of the earlier; {outcome}, which is wrong if a wall has really moved"
    )
    return shift.east_m, shift.north_m


def _detect_change(
    difference: Difference, align: bool, shift_m: tuple[float, float] | None
) -> cut_fill.Meter:
    """Fit the errors to the unchanged ground, and find the change. With none, all is change."""
    sample = sample_errors(difference, any_offset=align)
    errors = fit_errors([sample], difference.is_radar)
    meter = None if errors is None else cut_fill.SignificantChange(difference, errors, shift_m)
    if meter is not None and difference.is_radar:  # which states its own errors
        uncounted_share = np.mean(meter.signs[difference.is_compared] == 0)
        if uncounted_share > change.MIN_UNCHANGED_SHARE:
            return meter
    if meter is None or not meter.unchanged_share:
        warn(
            "no unchanged ground was found, so every cell counts and the surveys' datums are not "
            "checked; give --design for a design, or --align if they differ only by their datums"
        )
        return cut_fill.EveryCell(difference, USUAL_OFFSET_M)

    offset_m = meter.errors.offset_m or 0.0
    is_scant = meter.unchanged_share < AMPLE_UNCHANGED_SHARE
    if is_scant and abs(offset_m) > USUAL_OFFSET_M and not align:
        warn(
            f"only {meter.unchanged_share:.0%} of the ground may be unchanged, and it differs by "
            f"{offset_m:+.2f} m, so every cell counts; give --align if that is the surveys' offset"
        )
        return cut_fill.EveryCell(difference, offset_m)
    return meter


def _warn_of_what_is_uncounted(volumes: Volumes) -> None:
    """Warn of an offset or a noise that is so large that it may be real change."""
    if volumes.offset_m and volumes.compared_m2 and abs(volumes.offset_m) > USUAL_OFFSET_M:
        warn(
            f"a difference of {volumes.offset_m:+.2f} m, which is "
            f"{abs(volumes.offset_m) * volumes.compared_m2:,.0f} m³, is taken for the surveys' "
            "offset; if it is a real layer, give --design"
        )
    if volumes.noise_m and volumes.noise_m > _SUSPECT_NOISE_M:
        warn(
            f"differences of {volumes.noise_m:.2f} m all over the ground are taken for noise; if "
            "they are real, as against a design, give --design"
        )


def _map_change(difference: Difference, meter: cut_fill.Meter, region: Region) -> Surface:
    """Make the grid that `Comparison.change` describes."""
    signs = np.zeros_like(meter.signs)
    signs[region.window] = meter.signs[region.window] * (region.compared_m2 > 0)
    counted = difference.to_cells(signs).astype(np.float32)
    counted[np.isnan(difference.cells.height_m)] = np.nan
    return replace(difference.cells, layers={"counted": counted})
