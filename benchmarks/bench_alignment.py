"""An imperfect dragline from raw sweeps, through the commands: two surveys, and their volumes.

The worlds are the simulator, and the second generator with a raster scan or a rosette. With the
rosette the machine walks 15 m between the surveys, and the reference is out of date.
ROWS="flex shift", WORLDS="raster" and SEEDS=1 in the environment choose less. CACHE names a folder
that keeps the clouds between runs; empty it when a generator or the signal chain changes.
"""

import hashlib
import json
import os
import resource
import subprocess
import tempfile
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from imperfect_worlds import WORLDS
from measuring import row, span, table

from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_driver import Config
from mmw_radar_perception.dragline.survey import Survey
from mmw_radar_perception.formats.grids.rasters import read_raster
from mmw_radar_perception.formats.points.point_fields import to_radar_points
from mmw_radar_perception.geometry.poses import Trajectory, radar_trajectory
from mmw_radar_sim.imperfections import imperfect
from mmw_radar_sim.scoring import score_map
from support.pit import DOZER, FLEXING, PERFECT, Errors, Pit, lost_fix, misaligned
from support.processes import command, node, started, write_config

SEEDS = int(os.environ.get("SEEDS", 3))
TAPE_SCALE = 0.4  # of the greatest errors: up to 0.8°, 0.2 m and 60 ms
SHIFT_THINNING = 7  # one sweep in this many gives a point
BLOCK_M = 20  # over which the shift's local errors are averaged
LIVE_S = 60
START_TIMEOUT_S = 300

# The columns and their formats, in the order in which they are measured.
MAP_FIGURES = {
    "Worse map: rms error, m": ".3f",
    "Within two sigmas": ".0%",
    "Cut: error": "+.1%",
    "Fill: error": "+.1%",
    "Cut: error in sigmas": ".1f",
    "Fill: error in sigmas": ".1f",
    "Greater sigma, of its volume": ".1%",
}
ALIGN_FIGURES = {
    "Values found, of 8": ".0f",
    "Greatest error in sigmas": ".1f",
    "Position, m": ".3f",
    "Angle, deg": ".3f",
    "Delay, ms": ".1f",
    "Range offset, m": ".3f",
}
SHIFT_FIGURES = {
    "Greatest drift, m": ".3f",
    f"Worst block of {BLOCK_M} m at the end, m": ".3f",
    "Rms error at the end, m": ".3f",
}


@dataclass(frozen=True)
class Case:
    """A row: what is wrong with the machine, and what the user does about it.

    Attributes:
        errors: Of the first survey, and of the second unless `later` gives others.
        align: None, "alone" or "reference". It is run on the second survey, after the digging.
        terrain_reference: Whether `terrain` is given the reference.
    """

    label: str
    errors: Errors
    later: Errors | None = None
    align: str | None = None
    terrain_reference: bool = False

    def errors_of(self, number):
        return (self.errors, self.later or self.errors)[number]


def cases(seed):
    """Return the rows of the first table, by the names that ROWS takes."""
    far_off = misaligned(seed)
    bending = replace(far_off, flex_m=FLEXING.flex_m, flex_deg=FLEXING.flex_deg)
    jump = lost_fix(seed)
    everything = replace(bending, dozer=True, jump_m=jump.jump_m, jump_s=jump.jump_s)
    return {
        "perfect": Case("A perfect machine", PERFECT),
        "tape": Case("Off by up to 0.8°, 0.2 m and 60 ms", misaligned(seed, TAPE_SCALE)),
        "far": Case("Off by up to 2°, 0.5 m and 150 ms", far_off),
        "align": Case("The same, after `align`", far_off, align="alone"),
        "align-reference": Case("The same, after `align --reference`", far_off, align="reference"),
        "flex": Case("The boom flexes by 0.2 m and 0.4°", FLEXING),
        "flex-reference": Case("The same, `terrain --reference`", FLEXING, terrain_reference=True),
        "jump": Case("Poses 0.6 m too high for 8 s", PERFECT, jump),
        "dozer": Case("A dozer parks", PERFECT, DOZER),
        "all": Case("All, and the reference for both", bending, everything, "reference", True),
    }


class Site:
    """The files of one world and seed. Clouds go to `cache`, and all else to `scratch`."""

    def __init__(self, name, seed, scratch, cache):
        self.world = WORLDS[name](seed)
        self.name, self.seed = name, seed
        self.folder = scratch / f"{name}-{seed}"
        self.folder.mkdir()
        self._cache = cache
        self.reference = self.folder / "drone.tif"
        self.world.write_reference(self.reference)

    def new_config(self):
        """Write the machine's YAML as it is before any alignment."""
        return write_config(self.folder / "machine.yaml", **as_keywords(self.world.settings))

    def poses(self, number, errors):
        path = self.folder / f"{number}.tum"
        self.world.write_poses(path, number, errors)
        return path

    def sweeps(self, number, errors):
        path = self.folder / "sweeps.npz"
        self.world.write_sweeps(path, number, errors.of_echoes())
        return path

    def cloud(self, number, errors):
        """Return a survey's cloud in the radar's frame. The signal chain runs once for each."""
        digest = hashlib.sha256(repr(errors.of_echoes()).encode()).hexdigest()[:8]
        path = self._cache / f"{self.name}-{self.seed}-{number}-{digest}.ply"
        if not path.exists():
            sweeps = self.sweeps(number, errors)
            run("points", sweeps, "-o", path)
            sweeps.unlink()
        return path


def main(seed):
    seeds = range(seed, seed + SEEDS)
    rows = chosen("ROWS", [*cases(seed), "shift", "time", "live"])
    worlds = chosen("WORLDS", WORLDS)
    with tempfile.TemporaryDirectory() as folder:
        scratch, cache = Path(folder), Path(os.environ.get("CACHE", folder))
        cache.mkdir(parents=True, exist_ok=True)
        sites = [[Site(name, n, scratch, cache) for n in seeds] for name in worlds]
        if names := [name for name in cases(seed) if name in rows]:
            for of_one_world in sites:
                print_cases(of_one_world, names)
        if "shift" in rows:
            print_shifts(seed)
        if "time" in rows:
            print_align_times([of_one_world[0] for of_one_world in sites])
        if "live" in rows:
            print_live_load(seed, scratch)


def chosen(variable, known):
    """Return the names that an environment variable lists, or else all that are known."""
    names = os.environ.get(variable, "").split()
    if unknown := set(names) - set(known):
        raise SystemExit(f"{variable} has {', '.join(unknown)}; use {', '.join(known)}")
    return names or list(known)


def as_keywords(settings):
    """Rename `section.key` to the `section_key` that `write_config` takes."""
    return {name.replace(".", "_"): value for name, value in settings.items()}


def run(*arguments):
    """Run a command in a process of its own, and return its JSON."""
    result = subprocess.run(command(*arguments, "--json"), capture_output=True, text=True)
    if result.returncode:
        raise SystemExit(f"{' '.join(map(str, arguments))}\n{result.stderr}")
    return json.loads(result.stdout)


def spans(runs, figures):
    """Format the range of each figure over several runs."""
    return map(span, zip(*runs, strict=True), figures.values())


def print_cases(sites, names):
    """Print one world's maps and volumes, and then what `align` found in the rows that use it."""
    aligned = {}
    table(f"{sites[0].name.capitalize()}, seeds: {len(sites)}", *MAP_FIGURES)
    for name in names:
        results = [measure_case(site, cases(site.seed)[name]) for site in sites]
        maps, alignments = zip(*results, strict=True)
        case = cases(0)[name]
        row(case.label, *spans(maps, MAP_FIGURES))
        if case.align:
            aligned[case.label] = alignments
    if aligned:
        table("Errors of `align`", *ALIGN_FIGURES)
    for label, alignments in aligned.items():
        row(label, *spans(alignments, ALIGN_FIGURES))


def measure_case(site, case):
    """Return the MAP_FIGURES, and the ALIGN_FIGURES or None."""
    config = site.new_config()
    inputs = [
        (site.cloud(n, case.errors_of(n)), "--poses", site.poses(n, case.errors_of(n)))
        for n in (0, 1)
    ]
    reference = "--reference", site.reference

    alignment = None
    if case.align:
        options = reference if case.align == "reference" else ()
        found = run("align", *inputs[1], *options, "--config", config, "-o", config)
        alignment = score_alignment(found, site.world.settings, case.errors)

    maps = [site.folder / "first.tif", site.folder / "second.tif"]
    options = reference if case.terrain_reference else ()
    for survey, output in zip(inputs, maps, strict=True):
        run("terrain", *survey, *options, "--config", config, "-o", output)
    return [*score_maps(maps, site.world), *score_volumes(maps, site.world)], alignment


def score_maps(maps, world):
    scores = map(score_map, map(read_raster, maps), world.grounds)
    worse = max(scores, key=lambda score: score.rms_error_m)
    return worse.rms_error_m, worse.within_two_sigma


def score_volumes(maps, world):
    """The arrays here each hold a value for the cut and one for the fill."""
    volumes = run("volume", *maps)
    error_m3 = np.subtract([volumes["cut_m3"], volumes["fill_m3"]], world.true_m3)
    sigma_m3 = np.array([volumes["cut_sigma_m3"], volumes["fill_sigma_m3"]])
    return *error_m3 / world.true_m3, *np.abs(error_m3) / sigma_m3, max(sigma_m3 / world.true_m3)


def score_alignment(found, nominal, errors):
    """Compare `align`'s report with the truth. A value that it could not observe is left out."""
    truths = {
        ("mount_xyz", "m"): np.add(nominal["pose.mount_xyz_m"], errors.mount_xyz_m),
        ("mount_rpy", "deg"): np.add(nominal["pose.mount_rpy_deg"], errors.mount_rpy_deg),
        ("delay", "s"): errors.delay_s,
        ("range_offset", "m"): -errors.range_m,
    }
    in_sigmas, greatest = [], []
    for (name, unit), truth in truths.items():
        sigma = np.array(found[f"{name}_sigma_{unit}"], float)  # null becomes NaN
        error = np.abs(np.array(found[f"{name}_{unit}"], float) - truth)
        error = np.atleast_1d(np.where(np.isnan(sigma), np.nan, error))
        in_sigmas.extend(error / sigma)
        greatest.append(np.fmax.reduce(error))
    position_m, angle_deg, delay_s, range_m = greatest
    count = np.isfinite(in_sigmas).sum()
    return count, np.fmax.reduce(in_sigmas), position_m, angle_deg, 1e3 * delay_s, range_m


def print_shifts(seed):
    """Map 8 hours of the second generator's thinned points, a swing a minute, with no reference."""
    table("Unchanged ground over a shift, one seed", *SHIFT_FIGURES)
    for label, errors in ("A perfect machine", PERFECT), ("The boom flexes", FLEXING):
        row(label, *spans([measure_shift(Pit(seed, "rosette"), errors)], SHIFT_FIGURES))


def measure_shift(pit, errors, hours=8):
    """Return the SHIFT_FIGURES. A shift is too long for a cloud file, so this feeds the library.

    The drift is the change in the median error since the first swing, checked twice an hour.
    """
    config = Config(values=pit.settings)
    site = Survey(config, track_bucket=False)
    medians_m = []
    for minute, swing in enumerate(pit.shift(hours)):
        reported = Trajectory.from_rows(swing.pose_rows(errors))
        points = to_radar_points(swing.points(errors, every=SHIFT_THINNING))
        site.add(points, radar_trajectory(reported, config.get(PoseSettings)))
        if minute == 0 or minute % 30 == 29:
            site.flush()
            surface = site.map.surface()
            x, y, error_m = errors_in_view(surface, pit.first.ground, swing)
            medians_m.append(np.median(error_m))

    corners = np.array([x, y]) // BLOCK_M
    _, block, cells = np.unique(corners, return_inverse=True, return_counts=True, axis=1)
    mostly_known = np.flatnonzero(cells * surface.cell_m**2 > BLOCK_M**2 / 2)
    worst_block_m = max(abs(np.median(error_m[block.ravel() == n])) for n in mostly_known)
    drift_m = np.abs(np.subtract(medians_m, medians_m[0])).max()
    return drift_m, worst_block_m, score_map(surface, swing.ground.height_m).rms_error_m


def errors_in_view(surface, ground_at_start, swing):
    """Return the x, y and error of the untouched cells that the latest swing has seen."""
    x, y = surface.centres()
    true_m = swing.ground.height_m(x, y)
    error_m = surface.height_m - true_m
    untouched = true_m == ground_at_start.height_m(x, y)
    kept = untouched & (surface.layers["age_s"] < swing.duration_s) & np.isfinite(error_m)
    return x[kept], y[kept], error_m[kept]


def print_align_times(sites):
    """Time `align` from raw sweeps, start-up included, after a run in which kernels compile."""
    table("`align` on one survey", "Wall, s", "Processor, s")
    for site in sites:
        errors = misaligned(site.seed)
        survey = site.sweeps(1, errors), "--poses", site.poses(1, errors)
        for label, options in ("alone", ()), ("with a reference", ("--reference", site.reference)):
            for _ in range(2):
                config = site.new_config()
                start_s, used_s = time.perf_counter(), children_cpu_s()
                run("align", *survey, *options, "--config", config, "-o", config)
                times_s = time.perf_counter() - start_s, children_cpu_s() - used_s
            row(f"{site.name.capitalize()}, {label}", *(f"{time_s:.1f}" for time_s in times_s))


def children_cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def print_live_load(seed, folder):
    """Run the nodes on the imperfect emulator, and measure the terrain node's share of a core.

    The points a second show whether the emulator kept up: it should give about 2,000.
    """
    from bench_live import NAMESPACE, cpu_time_s  # these need ROS, which the other rows do not

    from mmw_radar_tools.ros.observer import Observer

    settings = imperfect(Config(values={"sim.seed": seed})).values
    config = write_config(folder / "live.yaml", **as_keywords(settings))
    with ExitStack() as stack:
        ros = stack.enter_context(closing(Observer(NAMESPACE)))
        nodes = {}
        for name in "terrain", "processing", "emulator", "driver":
            arguments = node(name, config, NAMESPACE)
            nodes[name] = stack.enter_context(started(arguments, folder / "log", echo=False))
            assert ros.wait(lambda name=name: name in ros.values, START_TIMEOUT_S)
        assert ros.wait(lambda: ros.value("processing", "points") > 0, START_TIMEOUT_S)
        used_s, points = cpu_time_s(nodes["terrain"]), ros.value("processing", "points")
        ros.listen(LIVE_S)
        share = (cpu_time_s(nodes["terrain"]) - used_s) / LIVE_S
        rate = (ros.value("processing", "points") - points) / LIVE_S
    table("The live terrain node: share of a core", "Points a second")
    row(f"{share:.0%}", f"{rate:.0f}")
