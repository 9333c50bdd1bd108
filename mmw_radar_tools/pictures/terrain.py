"""Draw height maps, piles, and cut and fill, in plan with north up. Unknown cells are grey.

The site frame has x east, y north and z up. A grid is [rows, columns], with rows from north to
south and NaN where it is unknown. Cut is ground that has been lowered, and fill has been raised.
The reference is the earlier map that they are measured from.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import require
from mmw_radar_perception.dragline.report import ObjectReport
from mmw_radar_perception.formats.drawings.outlines import Outline
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.volumes.piles.stockpile import Stockpile
from mmw_radar_perception.volumes.results import Comparison, Volumes
from mmw_radar_sim.scoring import MapScore, TrueVolumes
from mmw_radar_tools.pictures.canvas import canvas

# These only set the appearance, and were chosen by eye.
_UNKNOWN_GREY = "0.82"
_MAX_PIXELS = 1500  # a larger grid is decimated
_HEIGHT_CONTOURS = 12
_HILLSHADE_OPACITY = 0.45
_SIGMA_PERCENTILE = 99  # colour scales end at a percentile, so that outliers do not set them
_CHANGE_PERCENTILE = 99.8
_MIN_CHANGE_SCALE_M = 0.5
_ERROR_SCALE_M = 1.0
_FRAMED_PERCENTILES = 0.2, 99.8
_FRAME_MARGIN = 0.025  # of the ground's length from south to north
_LEGEND_MARGINS = 5
_PILE_MARGIN = 0.1  # of the piles' extent


@dataclass(frozen=True, eq=False)
class DemoMap:
    """What one terrain node made in the dragline's demo.

    Attributes:
        surface: Its map.
        error_m: The map's heights minus the true ones, on the same grid.
        score: The map's score against the true ground.
        comparison: The measured change since the reference, or None if none was set.
    """

    surface: Surface
    error_m: Array
    score: MapScore
    comparison: Comparison | None


@dataclass(frozen=True, eq=False)
class DemoRun:
    """What the dragline's demo measured, and the truth to compare it with.

    Attributes:
        duration_s: How long the radar scanned.
        as_installed: What was made of the scans with the settings from before the alignment.
        aligned: And with those from after it.
        is_aligned: False if the alignment refused its recording, so that those are the same.
        true_volumes: The true change since the reference, or None if none was set.
        boom_tip_m: The boom tip's path [n, 3] in the site frame.
        bucket_m: The bucket's reported positions [m, 3] in the site frame.
        vehicles: Those that the aligned node listed at the end.
        waters: The true centre [2] and radius of each puddle or pond.
    """

    duration_s: float
    as_installed: DemoMap
    aligned: DemoMap
    is_aligned: bool
    true_volumes: TrueVolumes | None
    boom_tip_m: Array
    bucket_m: Array
    vehicles: list[ObjectReport]
    waters: list[tuple[Array, float]]


def draw_map(path: Path, surface: Surface) -> None:
    """Draw a map's heights to a PNG, with their uncertainty beside them if it has any."""
    sigma_m = _decimate(surface.layers.get("sigma_m", np.full((1, 1), np.nan)))
    has_sigma = bool(np.isfinite(sigma_m).any())
    with canvas(path, 1, 1 + has_sigma, (13 if has_sigma else 8, 7)) as panels:
        title = f"Height, {surface.cell_m:g} m cells (grey: unknown)"
        _draw_heights(panels[0], surface, title, colour_scale_of=surface)
        if has_sigma:
            limits_m = 0, np.nanpercentile(sigma_m, _SIGMA_PERCENTILE)
            label = "1 sigma (m)"
            _draw_grid(panels[1], surface, sigma_m, "Uncertainty", label, "magma_r", limits_m)


def draw_volumes(path: Path, comparison: Comparison, outline: Outline | None) -> None:
    """Draw the change between two surfaces to a PNG, with any outline in green."""
    with canvas(path, 1, 1, (9, 8)) as (axes,):
        compared = _format(comparison.volumes.compared_fraction, ".0%")
        subtitle = f"{compared} of the ground compared; what counts is outlined"
        _draw_change(axes, comparison, subtitle)
        if outline is not None:
            for part in outline.parts or [outline]:
                _draw_outline(axes, part, part.name if len(outline.parts) > 1 else "")


def draw_stockpiles(path: Path, surface: Surface, outline: Outline, piles: list[Stockpile]) -> None:
    """Draw the ground round some piles to a PNG, with each one's outline, name and volume."""
    around = _crop(surface, outline.bounds)
    with canvas(path, 1, 1, (9, 8)) as (axes,):
        _draw_heights(axes, around, "Stockpiles (grey: unknown)", colour_scale_of=around)
        for part, pile in zip(outline.parts or [outline], piles, strict=True):
            volume = f"{_format(pile.volume_m3)} ± {_format(pile.sigma_m3, ',.1f')} m³"
            label = f"{pile.name}\n{'unknown' if pile.volume_m3 is None else volume}"
            _draw_outline(axes, part, label, "red" if pile.problem else "green")


def draw_demo(path: Path, run: DemoRun) -> None:
    """Draw the demo's map, its error before and after alignment, and any cut and fill, to a PNG."""
    surface, comparison = run.aligned.surface, run.aligned.comparison
    columns = 3 if comparison is None else 4
    with canvas(path, 1, columns, (4 * columns, 7.6), sharex=True, sharey=True) as panels:
        before_axes, after_axes, map_axes = panels[:3]
        map_axes.figure.suptitle(
            f"A simulated dragline with a wrong mount, late poses and a flexing boom, after "
            f"{run.duration_s:.0f} s (grey: unknown)",
            fontsize=14,
        )
        _draw_error(before_axes, "As installed", run.as_installed)
        outcome = "Aligned to a drone survey" if run.is_aligned else "Alignment refused"
        _draw_error(after_axes, outcome, run.aligned)
        _draw_heights(map_axes, surface, "The radar's map", colour_scale_of=surface)
        _draw_features(map_axes, run)
        if comparison is not None and run.true_volumes is not None:
            cut_m3, fill_m3 = run.true_volumes
            subtitle = f"true: cut {cut_m3:,.0f}, fill {fill_m3:,.0f} m³"
            if before := run.as_installed.comparison:
                subtitle += "\nas installed: " + ", ".join(_format_volumes(before.volumes))
            _draw_change(panels[3], comparison, subtitle)

        _frame_known_ground(map_axes, surface)
        for axes in panels[1:]:
            axes.set_ylabel("")
        map_axes.figure.draw_without_rendering()  # the layout of plans settles on a second pass


def _frame_known_ground(axes: Any, surface: Surface) -> None:
    """Set the limits round a map's known cells, but for stray ones, with room for a legend."""
    is_known = np.isfinite(surface.height_m)
    x, y = (np.broadcast_to(each, is_known.shape)[is_known] for each in surface.centres())
    (west, east), (south, north) = np.percentile([x, y], _FRAMED_PERCENTILES, axis=1).T
    margin_m = _FRAME_MARGIN * max(north - south, surface.cell_m)
    axes.set_xlim(west - margin_m, east + margin_m)
    axes.set_ylim(south - margin_m, north + margin_m * _LEGEND_MARGINS)


def _crop(surface: Surface, bounds: tuple[float, float, float, float]) -> Surface:
    """Return a view of a surface's heights within some bounds that overlap it, and a margin."""
    west_m, south_m, east_m, north_m = bounds
    margin_m = _PILE_MARGIN * max(east_m - west_m, north_m - south_m) + surface.cell_m

    def span(low_m: float, high_m: float) -> slice:
        first, last = (low_m - margin_m) // surface.cell_m, (high_m + margin_m) // surface.cell_m
        return slice(max(int(first), 0), int(last) + 1)

    rows = span(surface.north_m - north_m, surface.north_m - south_m)
    columns = span(west_m - surface.west_m, east_m - surface.west_m)
    return surface.window(rows, columns)


def _draw_outline(axes: Any, outline: Outline, label: str, colour: str = "green") -> None:
    """Draw an outline's rings, with a label over its northern edge."""
    for ring in require("shapely").get_parts(outline.shape.boundary):
        axes.plot(*ring.xy, color=colour, scalex=False, scaley=False)
    if label:
        west_m, _, east_m, north_m = outline.bounds
        box = {"facecolor": "white", "edgecolor": colour, "alpha": 0.85, "pad": 2}
        style = {"ha": "center", "va": "center", "fontsize": 9, "bbox": box, "parse_math": False}
        axes.annotate(label, ((west_m + east_m) / 2, north_m), **style)


def _draw_error(axes: Any, name: str, made: DemoMap) -> None:
    """Draw a map's error, on a scale that is the same for every map."""
    limits_m = -_ERROR_SCALE_M, _ERROR_SCALE_M
    label = "Map − truth (m)\nThe rms is of slopes under 45°"
    _draw_grid(axes, made.surface, made.error_m, "", label, "RdBu_r", limits_m)
    title = f"{name}\n{_format(made.score.rms_error_m, '.2f')} m rms"
    axes.set_title(title, fontsize=15, fontweight="bold")


def _draw_features(axes: Any, run: DemoRun) -> None:
    """Mark the boom tip's path, the bucket, the listed vehicles and the true water's edge."""
    patches = require("matplotlib.patches")
    axes.plot(*run.boom_tip_m[:, :2].T, "w--", label="boom tip")
    axes.plot(*run.bucket_m[:, :2].T, "s", mfc="orange", mec="k", ms=5, label="bucket")
    for vehicle in run.vehicles:
        size_m = np.array([vehicle.length_m, vehicle.width_m])
        box = patches.Rectangle(
            vehicle.position_m[:2] - size_m / 2,
            *size_m,
            angle=np.degrees(vehicle.heading_rad),
            rotation_point="center",
        )
        box.set(facecolor="yellow", edgecolor="k", zorder=3, label="vehicle, not fill")
        axes.add_patch(box)
    for centre_m, radius_m in run.waters:
        edge = patches.Circle(centre_m, radius_m, fill=False, color="deepskyblue", lw=1.8)
        edge.set_label("water's true edge")
        axes.add_patch(edge)
    handles, labels = axes.get_legend_handles_labels()
    one_of_each = dict(zip(labels, handles, strict=True))
    axes.legend(
        one_of_each.values(), one_of_each, loc="upper center", ncols=2, fontsize=9, facecolor="0.7"
    )


def _draw_heights(axes: Any, surface: Surface, title: str, colour_scale_of: Surface) -> None:
    """Draw heights in colours that span those of `colour_scale_of`, with hillshade and contours."""
    shown_m = _decimate(colour_scale_of.height_m)
    known_m = shown_m[np.isfinite(shown_m)]
    lowest_m, highest_m = (known_m.min(), known_m.max()) if len(known_m) else (0, 0)
    limits_m = lowest_m, highest_m
    image = _draw_grid(axes, surface, surface.height_m, title, "Height (m)", "YlOrBr_r", limits_m)

    height_m = _decimate(surface.height_m)
    if min(height_m.shape) < 2 or lowest_m == highest_m:
        return  # it has no slopes to shade or contour
    spacing_m = surface.cell_m * _decimation_step(surface.height_m)
    axes.imshow(_make_hillshade(height_m, spacing_m), extent=image.get_extent())
    _draw_contours(axes, image, height_m, _HEIGHT_CONTOURS)


def _make_hillshade(height_m: Array, spacing_m: float) -> Array:
    """Make an overlay that lightens slopes facing north-west, and darkens the opposite.

    Returns:
        Red, green, blue and opacity [rows, columns, 4], for a grid of points `spacing_m` apart.
    """
    rise_south, rise_east = np.gradient(height_m, spacing_m)
    # The cosine between the ground's normal, which is along (-rise_east, rise_south, 1), and a
    # level ray towards the north-west, (-1, 1, 0) / √2.
    lighting = (rise_south + rise_east) / np.sqrt(2 + 2 * rise_south**2 + 2 * rise_east**2)
    lighting = np.nan_to_num(lighting)
    overlay = np.zeros((*height_m.shape, 4))
    overlay[lighting > 0, :3] = 1  # white; the rest stays black
    overlay[..., 3] = _HILLSHADE_OPACITY * np.abs(lighting)
    return overlay


def _draw_change(axes: Any, comparison: Comparison, subtitle: str) -> None:
    """Draw cut in red and fill in blue, with a line round the cells that count in the volumes."""
    change = comparison.change
    cut, fill = _format_volumes(comparison.volumes)
    title = f"Cut {cut}, fill {fill} m³\n{subtitle}"
    size_m = np.abs(_decimate(change.height_m))
    size_m = size_m[np.isfinite(size_m)]
    limit_m = max(
        np.percentile(size_m, _CHANGE_PERCENTILE) if len(size_m) else 0, _MIN_CHANGE_SCALE_M
    )
    label = "Cut ← change (m) → fill"
    image = _draw_grid(axes, change, change.height_m, title, label, "RdBu", (-limit_m, limit_m))

    # The layer is -1 in counted cut, 1 in counted fill, and otherwise 0 or NaN.
    counted = np.abs(np.nan_to_num(_decimate(change.layers["counted"])))
    if min(counted.shape) > 1 and counted.any():
        _draw_contours(axes, image, counted, levels=[0.5])


def _draw_grid(
    axes: Any,
    surface: Surface,
    values: Array,
    title: str,
    label: str,
    colour_map: str,
    limits: tuple[float, float],
) -> Any:
    """Draw values on a surface's grid, over a colour bar with this label. Return the image."""
    west, south, east, north = surface.bounds
    extent = west, east, south, north
    image = axes.imshow(_decimate(values), extent=extent, cmap=colour_map, clim=limits)
    axes.set(title=title, xlabel="East (m)", ylabel="North (m)", facecolor=_UNKNOWN_GREY)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=5)
    axes.figure.colorbar(image, label=label, location="bottom", shrink=0.8, pad=0.02)
    return image


def _draw_contours(axes: Any, image: Any, values: Array, levels: int | list[float]) -> None:
    """Draw a grid's contours over an image of it: about so many, or at the values listed."""
    style = {"colors": "k", "linewidths": 0.4, "linestyles": "solid", "alpha": 0.6}
    axes.contour(values, levels, extent=image.get_extent(), origin="upper", **style)


def _decimate(values: Array) -> Array:
    step = _decimation_step(values)
    return values[::step, ::step]


def _decimation_step(values: Array) -> int:
    """Return a stride that leaves at most `_MAX_PIXELS` along each side of a grid."""
    return int(max(values.shape) // _MAX_PIXELS + 1)


def _format_volumes(volumes: Volumes) -> tuple[str, str]:
    """Write the cut and the fill, each with its sigma."""
    cut = f"{_format(volumes.cut_m3)} ± {_format(volumes.cut_sigma_m3)}"
    fill = f"{_format(volumes.fill_m3)} ± {_format(volumes.fill_sigma_m3)}"
    return cut, fill


def _format(value: float | None, style: str = ",.0f") -> str:
    return "unknown" if value is None else format(value, style)
