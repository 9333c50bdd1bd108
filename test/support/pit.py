"""A second generator of an imperfect dragline. It shares no code with the simulator or pipeline.

A `Pit` has two surveys, `first` and `second`, with digging between them, and a `shift` of many
more. A `Survey` is one swing out and back, which gives raw sweeps, or points that skip the signal
chain, and the poses that the machine reports. Each takes the `Errors` that it is to have:

    pit, errors = Pit(seed, "rosette"), misaligned(seed)
    np.savez("first.npz", **pit.first.sweeps(errors))
    write_points("first.csv", pit.first.points(errors))
    write_poses("first.tum", pit.first.pose_rows(errors))

What goes in and out is in UTM coordinates and Unix times. Inside, both count from ORIGIN and
START_S.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from support.pit_ground import BENCH_DROPS_M, CRS, Ground
from support.survey import CHIRP, ORIGIN, START_S, C

SWEEP_S = CHIRP["sweep_time_s"]
SAMPLES = 512
COUPLING_S = 94e9 * SWEEP_S / CHIRP["bandwidth_hz"]  # of range to range rate
BEAM_SIGMA_RAD = np.radians(1.5) / 2.355 / np.sqrt(2)  # two-way
POSE_PERIOD_S = 0.05
TIP_M = np.array([80.0, 0.0, 38.0])  # from the tub, as the boom points along x
TUB_TILT = Rotation.from_euler("xy", [0.3, -0.4], degrees=True)
BUCKET_FROM_TIP_M, BUCKET_RADIUS_M = np.array([-12.0, 0.0, -27.0]), 2.2  # a ball
DOZER_BOXES_M = [  # the hull, the cab and the blade, each by two opposite corners
    ([-2.2, -4.0, 0.0], [2.2, 3.5, 2.4]),
    ([-1.2, -2.6, 2.4], [1.2, 0.0, 4.2]),
    ([-3.0, 3.9, 0.0], [3.0, 4.8, 2.2]),
]


@dataclass(frozen=True)
class Errors:
    """What the machine does not tell. Those up to `jump_s` change only the reported poses.

    Attributes:
        mount_xyz_m: The true mount minus the nominal one.
        mount_rpy_deg: Likewise.
        delay_s: How late the poses are stamped.
        jump_m: How much too high they are during `jump_s`.
        jump_s: When that starts and ends, from the start of a survey.
        range_m: How much too long each range is.
        flex_m: The radar bobs with the rms of a sine of this amplitude, at 0.2 to 0.4 Hz.
        flex_deg: It nods and twists likewise.
        dozer: Whether one is parked in view.
    """

    mount_xyz_m: tuple = (0.0, 0.0, 0.0)
    mount_rpy_deg: tuple = (0.0, 0.0, 0.0)
    delay_s: float = 0.0
    jump_m: float = 0.0
    jump_s: tuple = (12.0, 20.0)
    range_m: float = 0.0
    flex_m: float = 0.0
    flex_deg: float = 0.0
    dozer: bool = False

    def of_echoes(self):
        """Those that change the sweeps, which can be shared by all errors that have the same."""
        return Errors(
            range_m=self.range_m, flex_m=self.flex_m, flex_deg=self.flex_deg, dozer=self.dozer
        )


PERFECT = Errors()
FLEXING = Errors(flex_m=0.2, flex_deg=0.4)
DOZER = Errors(dozer=True)


def misaligned(seed, scale=1.0):
    """Draw 70 to 100 % of `scale` times 0.5 m and 2° on each axis, 150 ms and 0.5 m of range.

    All but the delay have either sign. A scale of 0.4 is what a tape and a spirit level leave.
    """
    random = np.random.default_rng([seed, 1])
    shares = scale * random.uniform(0.7, 1, 8) * random.choice([-1, 1], 8)
    return Errors(
        mount_xyz_m=tuple((0.5 * shares[:3]).tolist()),
        mount_rpy_deg=tuple((2 * shares[3:6]).tolist()),
        delay_s=0.15 * abs(shares[6].item()),
        range_m=0.5 * shares[7].item(),
    )


def lost_fix(seed, jump_m=0.6):
    """Draw the 8 s of a survey in which the poses are too high.

    They come on the way back, so that no later pass maps that ground again.
    """
    start_s = np.random.default_rng([seed, 2]).uniform(21, 24)
    return Errors(jump_m=jump_m, jump_s=(start_s, start_s + 8))


def _raster(time_s):
    """Beams about the radar's x: 70° from side to side, and 76° up and down."""
    across, along = (4 * np.abs(time_s / period_s % 1 - 0.5) - 1 for period_s in (0.09, 3.7))
    azimuth, elevation = np.radians(35) * across, np.radians(38) * along
    level = np.cos(elevation)
    return np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])


def _rosette(time_s):
    """Beams within 42° of the radar's -z, as from two prisms that turn against each other."""
    off_axis = np.radians(21) * (np.exp(2j * np.pi * 7.3 * time_s) + np.exp(-28.9j * time_s))
    sideways = off_axis * np.sinc(np.abs(off_axis) / np.pi)
    return np.column_stack([sideways.real, sideways.imag, -np.cos(np.abs(off_axis))])


@dataclass(frozen=True)
class Radar:
    """A scan pattern, how the radar really hangs, and the mount that the user is told.

    Attributes:
        beams: Unit vectors [n, 3] in the radar's frame, at times [n].
        on_tip_rpy_deg: Its true attitude in a level frame whose x points outwards.
    """

    beams: Callable
    on_tip_rpy_deg: tuple
    mount_xyz_m: tuple
    mount_rpy_deg: tuple


# The rosette's posed frame is level. The raster's is pitched by about 60°, so that none of the
# mount's axes is the vertical.
RADARS = {
    "raster": Radar(_raster, (0.0, 90.0, 0.0), (1.2, -0.4, -0.8), (2.0, 30.0, -3.0)),
    "rosette": Radar(_rosette, (1.5, 4.0, 25.0), (0.8, 0.5, -1.6), (1.5, 4.0, 25.0)),
}


@dataclass(frozen=True, eq=False)
class Survey:
    """One swing out and back, along a cosine, over ground that does not change meanwhile.

    Attributes:
        seed: The pit's, which chooses its reflectivity, the flexing and the dozer's place.
        start_s: From START_S. It also chooses the noise.
        tub_y_m: How far along the strip the machine has walked.
        headings_deg: The ends of the swing.
        phase_rad: Where in the swing it starts. At 0 that is the first end.
    """

    seed: int
    radar: Radar
    ground: Ground
    start_s: float
    duration_s: float = 40.0
    tub_y_m: float = 0.0
    headings_deg: tuple = (-45.0, 45.0)
    phase_rad: float = 0.0

    def pose_rows(self, errors=PERFECT):
        """The poses that the machine reports, as the rows of a TUM file."""
        time_s = self.start_s + np.arange(-0.5, self.duration_s + 0.5, POSE_PERIOD_S)
        position_m, tip = self._tip(time_s)
        mount = _rpy(np.add(self.radar.mount_rpy_deg, errors.mount_rpy_deg))
        posed = tip * _rpy(self.radar.on_tip_rpy_deg) * mount.inv()
        position_m -= posed.apply(np.add(self.radar.mount_xyz_m, errors.mount_xyz_m))
        from_s, to_s = self.start_s + np.array(errors.jump_s)
        position_m[(from_s <= time_s) & (time_s < to_s), 2] += errors.jump_m
        stamps_s = START_S + time_s + errors.delay_s
        return np.column_stack([stamps_s, ORIGIN + position_m, posed.as_quat()])

    def radar_poses(self, time_s, errors=PERFECT):
        """The radar's true position [n, 3] in the site and its rotation, at Unix times."""
        position_m, rotation = self._radar(time_s - START_S, errors)
        return ORIGIN + position_m, rotation

    @cached_property
    def dozer_m(self):
        """The place [3] in the site where a dozer parks: on the lower bench, at the wall's toe.

        With a wall beside it, it is harder to tell from ground than on the open floor.
        """
        x = ORIGIN[0] + np.arange(35, 70, 0.5)
        y = np.full_like(x, ORIGIN[1] + np.random.default_rng([self.seed, 3]).uniform(-10, 10))
        z = self.ground.height_m(x, y)
        on_bench = np.abs(z - (ORIGIN[2] - BENCH_DROPS_M[0])) < 1
        clear_of_wall = x >= x[on_bench][0] + 2.5
        return np.column_stack([x, y, z])[clear_of_wall][0]

    def sweeps(self, errors=PERFECT, until_s=None):
        """Synthesise the arrays of an .npz recording, or of its first `until_s` seconds."""
        random, time_s = self._random(), self._times_s(until_s)
        samples = []
        for block_s in np.array_split(time_s, len(time_s) // 200 + 1):
            range_m, snr = self._echoes(block_s, 24, errors, random)
            cycles = 2 * CHIRP["bandwidth_hz"] * range_m[..., None] / C / SAMPLES  # a sample
            phase = (2 * np.pi * cycles).astype("f4") * np.arange(SAMPLES, dtype="f4")
            phase += random.uniform(0, 2 * np.pi, cycles.shape).astype("f4")
            amplitude = np.sqrt(4 / SAMPLES * snr).astype("f4")  # over noise of variance 1
            signal = (amplitude[:, None] @ np.cos(phase, out=phase))[:, 0]
            samples.append(signal + random.standard_normal(signal.shape, "f4"))
        x, y, z = self.radar.beams(time_s).T
        angles = {"azimuth_rad": np.arctan2(y, x), "elevation_rad": np.arcsin(z)}
        return {"samples": np.concatenate(samples), "time_s": START_S + time_s, **CHIRP, **angles}

    def points(self, errors=PERFECT, until_s=None, every=1):
        """Make the columns of a cloud in the radar's frame, from one sweep in `every`.

        An echo is the mean of four random rays of the beam, which imitates speckle, with 4 cm of
        noise. Faint ones are lost, and one in a thousand is a false alarm.
        """
        random, time_s = self._random(), self._times_s(until_s)[::every]
        ray_range_m, ray_snr = self._echoes(time_s, 4, errors, random)
        same_echo = np.abs(ray_range_m - ray_range_m[:, :1]) < 3  # not past an edge
        range_m = ray_range_m.mean(axis=1, where=same_echo) + random.normal(0, 0.04, len(time_s))
        is_false = random.random(len(time_s)) < 1e-3
        range_m[is_false] = random.uniform(3, 100, is_false.sum())
        snr = ray_snr.sum(axis=1, where=same_echo) * random.exponential(size=len(time_s))
        snr_db = 10 * np.log10(1 + snr)
        columns = {
            **dict(zip("xyz", range_m * self.radar.beams(time_s).T, strict=True)),
            "intensity": snr_db - 20,
            "range": range_m,
            "snr": snr_db,
            "spread": ray_range_m.std(axis=1, where=same_echo),
            "coupling": np.full(len(time_s), COUPLING_S),
            "clipped": np.zeros(len(time_s)),
            "time": START_S + time_s,
        }
        detected = (snr_db > 12) & (range_m < 100)
        return {name: values[detected] for name, values in columns.items()}

    def _random(self):
        return np.random.default_rng([self.seed, 4, round(self.start_s)])

    def _times_s(self, until_s):
        return self.start_s + np.arange(0, until_s or self.duration_s, SWEEP_S)

    def _tip(self, time_s):
        """The rigid boom tip's position and rotation."""
        angle_rad = 2 * np.pi * (time_s - self.start_s) / self.duration_s + self.phase_rad
        heading_deg = np.interp(-np.cos(angle_rad), [-1, 1], self.headings_deg)
        rotation = TUB_TILT * Rotation.from_euler("z", heading_deg[:, None], degrees=True)
        return rotation.apply(TIP_M) + np.array([0, self.tub_y_m, 0]), rotation

    def _radar(self, time_s, errors):
        """The radar's true position and rotation. Each way of flexing is a sum of three sines."""
        random = np.random.default_rng([self.seed, 5])
        hz, phase_rad = random.uniform(0.2, 0.4, (3, 3)), random.uniform(0, 2 * np.pi, (3, 3))
        flex = np.sin(2 * np.pi * hz * time_s[:, None, None] + phase_rad).sum(-1) / np.sqrt(3)
        position_m, tip = self._tip(time_s)
        position_m[:, 2] += errors.flex_m * flex[:, 2]
        bent = Rotation.from_rotvec(errors.flex_deg * flex * [1, 1, 0], degrees=True)
        return position_m, tip * bent * _rpy(self.radar.on_tip_rpy_deg)

    def _echoes(self, time_s, count, errors, random):
        """Cast rays at random in each beam. Return their apparent ranges and SNRs [n, count]."""
        position_m, rotation = self._radar(time_s, errors)
        velocity_m_s = (self._radar(time_s + 1e-3, errors)[0] - position_m) / 1e-3
        beams = rotation.apply(self.radar.beams(time_s))
        rays = beams[:, None] + random.normal(0, BEAM_SIGMA_RAD, (len(time_s), count, 3))
        rays /= np.linalg.norm(rays, axis=-1, keepdims=True)

        ground_m = self.ground.ranges_m(position_m, rays)
        tip_m, tip = self._tip(time_s)
        bucket_m = _ball_ranges_m(tip_m + tip.apply(BUCKET_FROM_TIP_M) - position_m, rays)
        range_m = np.minimum(ground_m, bucket_m)
        if errors.dozer:
            for corners_m in DOZER_BOXES_M + (self.dozer_m - ORIGIN):
                range_m = np.minimum(range_m, _box_ranges_m(corners_m, position_m, rays))
        is_steel, on_bucket, is_hit = range_m < ground_m, range_m == bucket_m, range_m < np.inf
        range_m = np.where(is_hit, range_m, 1.0)

        x, y, _ = np.moveaxis(position_m[:, None] + range_m[..., None] * rays, -1, 0)
        patches_db = np.random.default_rng([self.seed, 6]).uniform(-30, -5, (64, 64))  # of 9 m
        rock_db = patches_db[(x // 9).astype(int) % 64, (y // 9).astype(int) % 64]
        # One bin's SNR is 12.9 dB at 227 m, for -20 dB of reflectivity and 12 dB/km.
        loss_db = 20 * np.log10(range_m / 227) + 0.024 * (range_m - 227)
        snr_db = 12.9 + 20 + np.where(is_steel, -10, rock_db) - loss_db
        range_rate_m_s = np.where(on_bucket, 0, -(rays * velocity_m_s[:, None]).sum(-1))
        apparent_m = range_m + errors.range_m + COUPLING_S * range_rate_m_s
        return apparent_m, is_hit * 10 ** (snr_db / 10) / count


class Pit:
    """Two surveys, between which about 1,300 m³ are dug and 630 m³ dumped.

    The second has a swing of its own, ten minutes later and `walk_m` along the strip.

    Attributes:
        first: A `Survey`. Its truth is `first.ground.height_m(x, y)`.
        second: Likewise.
        cut_m3: The true cut between them.
        fill_m3: The true fill.
        settings: What the user is told, as `{"section.key": value}`.
    """

    def __init__(self, seed, pattern="raster", walk_m=0.0):
        random, radar = np.random.default_rng([seed, 0]), RADARS[pattern]
        before = Ground.benched(random)
        self.cut_m3, self.fill_m3 = ([1300, 630] * random.uniform(0.97, 1.03, 2)).tolist()
        after = before.with_volume(random.normal([78, -24], 1.5), (12, 17), -self.cut_m3, 0.55)
        after = after.with_volume(random.normal([84, 30], 1.5), (11, 12), self.fill_m3, 0.15)
        self.first = Survey(seed, radar, before, start_s=0.0)
        self.second = Survey(
            seed,
            radar,
            after,
            start_s=600.0,
            duration_s=random.uniform(37, 43),
            tub_y_m=walk_m,
            headings_deg=(random.uniform(-52, -38), random.uniform(38, 52)),
            phase_rad=random.uniform(0, 2 * np.pi),
        )
        self.settings = {
            "pose.mount_xyz_m": list(radar.mount_xyz_m),
            "pose.mount_rpy_deg": list(radar.mount_rpy_deg),
            "terrain.crs": CRS,
        }

    def true_settings(self, errors):
        """The settings that a perfect alignment would give."""
        radar = self.first.radar
        return self.settings | {
            "pose.mount_xyz_m": np.add(radar.mount_xyz_m, errors.mount_xyz_m).tolist(),
            "pose.mount_rpy_deg": np.add(radar.mount_rpy_deg, errors.mount_rpy_deg).tolist(),
            "pose.delay_s": errors.delay_s,
            "terrain.range_offset_m": -errors.range_m,
        }

    def write_drone_survey(self, path, stale=False):
        """Write a GeoTIFF of the ground before the digging, with 5 cm of noise.

        A stale one is older than the first survey too. Since then a block has been dug, a heap
        dumped, and 0.3 m graded off a wide patch: in all, about a sixth of the ground in view.
        """
        ground = self.first.ground
        if stale:
            ground = ground.with_volume((52, 12), (9, 22), 1200, flat_share=0.6)
            ground = ground.with_volume((98, -40), (13, 13), -800)
            ground = ground.with_volume((70, 58), (18, 22), 300, flat_share=0.8)
        ground.write_survey(path, np.random.default_rng([self.first.seed, 7]), noise_m=0.05)

    def shift(self, hours=8.0, period_s=60.0):
        """Yield a `Survey` each period, from the first survey's ground on, with no two alike.

        Between them, 20 m³ a minute are dug from the floor behind the machine, and dumped at the
        toe of the spoil. After each hour it walks 12 m. Ground that is not touched keeps its
        height exactly.
        """
        random = np.random.default_rng([self.first.seed, 8])
        ground, moved_m3 = self.first.ground, 20 * period_s / 60
        for start_s in np.arange(0, 3600 * hours, period_s):
            tub_y_m = 12 * (start_s // 3600)
            yield replace(
                self.first,
                ground=ground,
                start_s=start_s,
                duration_s=random.uniform(37, 43),
                tub_y_m=tub_y_m,
                headings_deg=(random.uniform(-52, -38), random.uniform(38, 52)),
            )
            sites_m = np.array([[76, tub_y_m - 25], [100, tub_y_m + 25]])
            dig_m, dump_m = random.uniform(sites_m - 6, sites_m + 6)
            ground = ground.with_volume(dig_m, (7, 7), -moved_m3, flat_share=0.3)
            ground = ground.with_volume(dump_m, (8, 8), moved_m3)


def write_poses(path, rows):
    np.savetxt(path, rows, "%.9f")


def write_points(path, *clouds):
    """Write the columns of one or more clouds, in turn, as a .csv or else a binary .ply."""
    names = list(clouds[0])
    rows = np.concatenate([np.column_stack(list(cloud.values())) for cloud in clouds])
    if str(path).endswith(".csv"):
        np.savetxt(path, rows, "%.6f", ",", header=",".join(names), comments="")
        return
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(rows)}"]
    header += [*(f"property double {name}" for name in names), "end_header\n"]
    with Path(path).open("wb") as file:
        file.write("\n".join(header).encode())
        rows.astype("<f8").tofile(file)


def _rpy(degrees):
    return Rotation.from_euler("xyz", degrees, degrees=True)


def _ball_ranges_m(centre_m, rays):
    """Where rays [n, rays, 3] from the origin meet the bucket, whose centres are [n, 3]."""
    along_m = (rays * centre_m[:, None]).sum(-1)
    inside_m2 = BUCKET_RADIUS_M**2 - (centre_m**2).sum(-1)[:, None] + along_m**2
    return np.where(inside_m2 > 0, along_m - np.sqrt(np.abs(inside_m2)), np.inf)


def _box_ranges_m(corners_m, origins_m, rays):
    """Where rays meet a box that lies along the axes, by the slab method."""
    to_faces_m = (corners_m[:, None, None] - origins_m[:, None]) / rays
    enters_m, leaves_m = to_faces_m.min(axis=0).max(axis=-1), to_faces_m.max(axis=0).min(axis=-1)
    return np.where((enters_m > 0) & (enters_m < leaves_m), enters_m, np.inf)
