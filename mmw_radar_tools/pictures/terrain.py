"""Plans of height maps and of cut and fill."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import require
from mmw_radar_perception.formats.outlines import Outline
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.volumes.cut_fill import Volumes
from mmw_radar_tools.pictures.canvas import canvas

_UNSEEN = "0.82"
_MOST_PIXELS = 1500


def draw_map(path: Path, surface: Surface) -> None:
    with canvas(path, 1, 2, (13, 7)) as (left, right):
        _heights(left, surface, f"Height, {surface.cell_m:g} m cells (grey: unknown)", surface)
        sigma_m = surface.layers["sigma_m"]
        top = np.nanpercentile(sigma_m, 99)
        _plan(right, surface, sigma_m, "Uncertainty", "1 sigma (m)", cmap="magma_r", clim=(0, top))


def draw_volumes(path: Path, volumes: Volumes, outline: Outline | None) -> None:
    with canvas(path, 1, 1, (9, 8)) as (axes,):
        _change(axes, volumes)
        for part in require("shapely").get_parts(outline.shape.boundary) if outline else ():
            axes.plot(*part.xy, color="green", scalex=False, scaley=False)


def draw_demo(
    path: Path,
    surface: Surface,
    truth: Surface,
    volumes: Volumes | None,
    tip_m: Array,
    bucket_m: Array,
    summary: Mapping[str, Any],
) -> None:
    columns = 4 if volumes else 3
    with canvas(path, 1, columns, (4.2 * columns, 6.4)) as panels:
        panels[0].figure.suptitle(
            f"A simulated dragline pit, seen by radar for {summary['duration_s']:.0f} s "
            "(grey: not seen)",
            fontsize=14,
        )
        _heights(panels[0], surface, "Radar map", truth)
        panels[0].plot(*tip_m[:, :2].T, "k--", label="boom tip")
        panels[0].plot(*bucket_m[:, :2].T, "s", mfc="orange", mec="k", ms=4, label="bucket seen")
        panels[0].legend(loc="upper right", fontsize=8)
        _heights(panels[1], truth, "True ground", truth)
        title = f"Map − truth\n{summary['rms_error_m']:.2f} m rms on slopes under 45°"
        error_m = surface.height_m - truth.height_m
        _plan(panels[2], surface, error_m, title, "Error (m)", cmap="RdBu_r", clim=(-0.5, 0.5))
        if volumes:
            true = "true: cut {true_cut_m3:,.0f}, fill {true_fill_m3:,.0f} m³"
            _change(panels[3], volumes, true.format(**summary["volumes"]))


def _heights(axes: Any, surface: Surface, title: str, scale: Surface) -> None:
    limits = np.nanmin(scale.height_m), np.nanmax(scale.height_m)
    image = _plan(
        axes, surface, surface.height_m, title, "Height (m)", cmap="YlOrBr_r", clim=limits
    )
    height_m = _thinned(surface.height_m)
    if min(height_m.shape) < 2 or limits[0] == limits[1]:
        return
    south, east = np.gradient(height_m, surface.cell_m * _step(surface.height_m))
    lit = np.nan_to_num((south + east) / np.sqrt(2 + 2 * south**2 + 2 * east**2))  # from north-west
    shadow = np.zeros((*height_m.shape, 4))
    shadow[..., :3] = (lit > 0)[..., None]
    shadow[..., 3] = 0.45 * np.abs(lit)
    axes.imshow(shadow, extent=image.get_extent())
    _lines(axes, image, height_m, 12)


def _change(axes: Any, volumes: Volumes, note: str = "") -> None:
    change, v = volumes.change, volumes
    title = f"Cut {v.cut_m3:,.0f} ± {v.cut_sigma_m3:,.0f}, "
    title += f"fill {v.fill_m3:,.0f} ± {v.fill_sigma_m3:,.0f} m³\n"
    title += note or f"{v.compared_fraction:.0%} of the ground compared; what counts is outlined"
    top = max(np.nanpercentile(np.abs(change.height_m), 99.8), 0.5)
    image = _plan(
        axes,
        change,
        change.height_m,
        title,
        "Cut ← change (m) → fill",
        cmap="RdBu",
        clim=(-top, top),
    )
    counted = _thinned(np.nan_to_num(change.layers["counted"]))
    if min(counted.shape) > 1 and counted.any():
        _lines(axes, image, np.abs(counted), [0.5])


def _plan(axes: Any, surface: Surface, values: Array, title: str, label: str, **style: Any) -> Any:
    west, south, east, north = surface.bounds
    image = axes.imshow(_thinned(values), extent=(west, east, south, north), **style)
    axes.set(title=title, xlabel="East (m)", ylabel="North (m)", facecolor=_UNSEEN)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=5)
    axes.figure.colorbar(image, label=label, location="bottom", shrink=0.8, pad=0.02)
    return image


def _lines(axes: Any, image: Any, values: Array, levels: Any) -> None:
    style = {"colors": "k", "linewidths": 0.4, "linestyles": "solid", "alpha": 0.6}
    axes.contour(values, levels, extent=image.get_extent(), origin="upper", **style)


def _step(values: Array) -> int:
    return int(max(values.shape) // _MOST_PIXELS + 1)


def _thinned(values: Array) -> Array:
    return values[:: _step(values), :: _step(values)]
