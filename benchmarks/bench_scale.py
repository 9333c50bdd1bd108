"""The `volume` command on large surveys, in a process with 8 GB of address space.

LIMITS=1 runs input at each stated limit instead. SCALE=0.01 shrinks every input, for a quick check.
If CACHE names a folder, the inputs are kept there for the next run; those at the limits take 3 GB.
"""

import json
import math
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

import laspy
import numpy as np
import pyproj
import rasterio
from measuring import row, run_measured, table
from rasterio.transform import from_origin
from rasterio.windows import Window

from mmw_radar_perception.formats.drawings.dxf import MAX_ENTITIES
from mmw_radar_perception.formats.drawings.meshes import write_features
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.surface import MAX_CELLS
from mmw_radar_perception.geometry.tin import MAX_POINTS, MAX_STRING_VERTICES, MAX_TRIANGLES
from support.survey_pairs import ORIGIN, Change

POINTS = 10_000_000
CELLS = 5000**2
CRS = "EPSG:32755"
CELL_M = 0.5  # and the spacing of points and vertices
NOISE_M = 0.03
SHIFT_M = 1.2, -0.7  # of the survey that is aligned
STRIP_CELLS = 1_000_000

COMMAND = """
import resource, runpy
resource.setrlimit(resource.RLIMIT_AS, (8 * 10**9, 8 * 10**9))
runpy.run_module("mmw_radar_tools", run_name="__main__")
"""


def main(seed):
    scale = float(os.environ.get("SCALE", 1))
    with tempfile.TemporaryDirectory() as scratch:
        cache = Path(os.environ.get("CACHE") or scratch)
        cache.mkdir(parents=True, exist_ok=True)

        def site_of(count):
            return Site(math.isqrt(int(scale * count)), seed, cache)

        measure("Compiling", Site(600, seed, cache), write_points)
        if os.environ.get("LIMITS"):
            print_limits(site_of, Path(scratch))
        else:
            print_growth(site_of)


def print_growth(site_of):
    """Run each of two large jobs, and a tenth of it."""
    start_table("Times a tenth's wall time")
    for title, count, write in (
        ("LAZ points", POINTS, write_points),
        ("cells", CELLS, write_grid),
    ):
        tenth, cells = measure(title, site_of(count / 10), write)
        row(*cells, "")
        whole, cells = measure(title, site_of(count), write)
        row(*cells, f"{whole.wall_s / tenth.wall_s:.1f}")


def print_limits(site_of, scratch):
    """Run input at each limit that the readers state."""
    start_table()
    grids = site_of(MAX_CELLS)
    for job in (
        ("cells", grids, write_grid),
        ("cells, `-o`", grids, write_grid, "-o", scratch / "change.tif"),
        ("cells, `--outline`", grids, write_grid, "--outline", grids.file(write_outline)),
        ("cells, `--align`", grids, write_shifted_grid, "--align"),
        ("LAZ points", site_of(MAX_POINTS), write_points),
        ("pairs of PLY triangles", site_of(MAX_TRIANGLES / 2), write_mesh),
        ("vertices of Surpac strings", site_of(MAX_STRING_VERTICES), write_strings),
        ("pairs of DXF faces", site_of(MAX_ENTITIES / 2), write_faces),
        ("pairs of LandXML faces", site_of(MAX_TRIANGLES / 2), write_landxml),
    ):
        _, cells = measure(*job)
        row(*cells)


def start_table(*more):
    table("Against a grid", "Wall, s", "CPU, s", "Peak, MB", "Cut: error", "Fill: error", *more)


def measure(title, site, write_later, *options):
    """Compare a later survey with the site's earlier grid. Return the run, and its table cells."""
    files = site.file(write_earlier_grid), site.file(write_later)
    run = run_measured(COMMAND, "volume", *files, *options, "--json")
    if run.status:
        last_line = run.errors.strip().rpartition("\n")[2]
        errors = f"Failed with status {run.status}", last_line
    else:
        volumes = json.loads(run.output)
        pit, heap = site.changes
        errors = (
            f"{volumes['cut_m3'] / -pit.volume_m3 - 1:+.3%}",
            f"{volumes['fill_m3'] / heap.volume_m3 - 1:+.3%}",
        )
    costs = f"{run.wall_s:.1f}", f"{run.cpu_s:.1f}", f"{run.peak_mb:.0f}"
    return run, (f"{site.across**2:,} {title}", *costs, *errors)


@dataclass(frozen=True)
class Site:
    """A square of rolling ground, `across` cells wide, which gains a pit and a heap."""

    across: int
    seed: int
    cache: Path

    @property
    def side_m(self):
        return self.across * CELL_M

    @property
    def changes(self):
        pit = Change("pit", np.full(2, 0.3 * self.side_m), 0.15 * self.side_m, -8, top_share=0.7)
        return pit, Change("cone", np.full(2, 0.7 * self.side_m), 0.1 * self.side_m, 10)

    def file(self, write):
        """Return the file that a function of SUFFIXES writes, which is called if there is none."""
        name = write.__name__.removeprefix("write_")
        path = self.cache / f"{name}_{self.across}_{self.seed}{SUFFIXES[write]}"
        if not path.exists():
            unfinished = path.with_stem("unfinished")
            write(unfinished, self)
            unfinished.rename(path)
        return path

    def strips(self, is_later=True, shift_m=(0, 0), is_scattered=False):
        """Survey each cell, at its centre or anywhere in it. Yield [rows, across, 3] southward."""
        random = np.random.default_rng([self.seed, is_later])
        centres_m = (np.arange(self.across) + 0.5) * CELL_M
        for north_m in np.array_split(centres_m[::-1], math.ceil(self.across**2 / STRIP_CELLS)):
            xy_m = np.stack(np.meshgrid(centres_m, north_m), axis=-1)
            if is_scattered:
                xy_m += random.uniform(-CELL_M / 2, CELL_M / 2, xy_m.shape)
            x, y = np.moveaxis(xy_m - shift_m, -1, 0)
            z = (
                3 * np.sin(x / 17 + y / 60)
                + 2 * np.cos(y / 11)
                + random.normal(0, NOISE_M, x.shape)
            )
            if is_later:
                z += sum(change.rise_m(x, y) for change in self.changes)
            yield ORIGIN + np.dstack([xy_m, z])


def write_grid(path, site, **survey):
    transform = from_origin(ORIGIN[0], ORIGIN[1] + site.side_m, CELL_M, CELL_M)
    size = site.across, site.across, 1
    with rasterio.open(path, "w", "GTiff", *size, CRS, transform, "float32") as file:
        first_row = 0
        for strip in site.strips(**survey):
            window = Window(0, first_row, site.across, len(strip))
            file.write(strip[..., 2].astype("float32"), 1, window=window)
            first_row += len(strip)


def write_earlier_grid(path, site):
    write_grid(path, site, is_later=False)


def write_shifted_grid(path, site):
    write_grid(path, site, shift_m=SHIFT_M)


def write_points(path, site):
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.offsets, header.scales = ORIGIN, np.full(3, 0.001)
    header.add_crs(pyproj.CRS(CRS))
    with laspy.open(path, "w", header=header) as file:
        for strip in site.strips(is_scattered=True):
            points = laspy.ScaleAwarePointRecord.zeros(strip[..., 0].size, header=header)
            points.x, points.y, points.z = strip.reshape(-1, 3).T
            file.write_points(points)


def write_mesh(path, site):
    """Write a binary PLY, with two triangles between each four vertices."""
    across = site.across
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {across**2}\n"
        "property double x\nproperty double y\nproperty double z\n"
        f"element face {2 * (across - 1) ** 2}\n"
        "property list uchar int vertex_indices\nend_header\n"
    )
    corners = np.array([[0, across, 1], [1, across, across + 1]])
    first_row = (np.arange(across - 1)[:, None, None] + corners).reshape(-1, 3)
    faces = np.zeros(len(first_row), [("count", "u1"), ("corners", "<i4", 3)])
    faces["count"] = 3
    with path.open("wb") as file:
        file.write(header.encode())
        for strip in site.strips():
            file.write(strip.astype("<f8").tobytes())
        for row_index in range(across - 1):
            faces["corners"] = first_row + row_index * across
            file.write(faces.tobytes())


def write_faces(path, site):
    """Write the same triangles with our own writer of the path's format."""
    write_features(path, Features(mesh=Mesh.from_grid(np.concatenate(list(site.strips())))), CRS)


def write_landxml(path, site):
    write_faces(path, site)


def write_strings(path, site):
    """Write each row of cells as one string, whose records give northing before easting."""
    with path.open("w") as file:
        file.write("sections,,,\n0, 0, 0, 0, 0, 0, 0\n")
        for strip in site.strips():
            for string in strip:
                np.savetxt(file, string[:, [1, 0, 2]], fmt="1, %.3f, %.3f, %.3f,")
                file.write("0, 0, 0, 0,\n")
        file.write("0, 0, 0, 0, END\n")


def write_outline(path, site):
    """Write a circle that holds both changes and most of the site."""
    angles_rad = np.radians(np.arange(361) % 360)
    circle = np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
    ring_m = ORIGIN[:2] + site.side_m * (0.5 + 0.49 * circle)
    crs = {"type": "name", "properties": {"name": CRS}}
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [ring_m.tolist()], "crs": crs}))


SUFFIXES = {
    write_grid: ".tif",
    write_earlier_grid: ".tif",
    write_shifted_grid: ".tif",
    write_points: ".laz",
    write_mesh: ".ply",
    write_faces: ".dxf",
    write_landxml: ".xml",
    write_strings: ".str",
    write_outline: ".geojson",
}
