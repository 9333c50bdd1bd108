"""Streams of poses in closed form, as rows `time x y z qx qy qz qw`, and faults to put in them."""

import numpy as np
from scipy.spatial.transform import Rotation

SITE_M = np.array([612_000.0, 7_344_000.0, 100.0])
START_S = 1.79e9


def rows_of(time_s, position_m, yaw_pitch_roll_rad):
    rotation = Rotation.from_euler("ZYX", yaw_pitch_roll_rad)
    return np.column_stack([START_S + time_s, SITE_M + position_m, rotation.as_quat()])


def boom_tip(time_s, bob_hz=0.4):
    """It swings at up to 10 m/s, bobs 0.2 m, and nods and twists 0.4°."""
    heading = 2.9 - 0.4 * np.cos(np.pi * time_s / 10)  # through the seam at 180°
    phase = 2 * np.pi * bob_hz * time_s
    position_m = np.column_stack([80 * np.cos(heading), 80 * np.sin(heading), 0.2 * np.sin(phase)])
    flex_rad = np.radians(0.4) * np.column_stack([np.sin(phase + 1), np.sin(0.7 * phase)])
    return rows_of(time_s, position_m, np.column_stack([heading, flex_rad]))


def bucket(time_s):
    """It starts, stops and tips with no easing at all, at up to 5 m/s and 60°/s."""
    knots_s = [0, 2.03, 4.5, 5.5, 6.31, 8, 9, 9.77, 13]
    x_m, z_m = [0, 0, 5, 10, 10, 4, 4, 0, 0], [0, 0, 1, 5, 5, 7, 3, 3, 0]
    pitch = [0, 0, 0.3, 0.3, 1.15, 1.15, 0.2, 0.2, 0]
    x_m, z_m, pitch = (np.interp(time_s % 13, knots_s, each) for each in (x_m, z_m, pitch))
    zero = 0 * time_s
    return rows_of(time_s, np.column_stack([x_m, zero, z_m]), np.column_stack([zero, pitch, zero]))


def walking(time_s):
    """A dragline's boom tip: in each 12 s it is dragged 2 m, tips 1.5 m, and lands with a jolt."""
    paces, in_pace_s = np.divmod(time_s, 12)
    share = np.minimum(in_pace_s / 5, 1)
    landed_s = np.maximum(in_pace_s - 5, 0)
    z_m = -1.5 * np.sin(np.pi * share) + 0.25 * np.exp(-landed_s) * np.sin(4 * landed_s)
    x_m, zero = -2 * (paces + share), 0 * time_s
    angles = np.column_stack([zero, -z_m / 80, zero])
    return rows_of(time_s, np.column_stack([x_m, zero, z_m]), angles)


def with_jitter(rows, sigma_m, seed=0):
    """Add white noise on each axis, with 1° for each metre."""
    noise = np.random.default_rng(seed).normal(0, sigma_m, (len(rows), 6))
    turned = Rotation.from_quat(rows[:, 4:]) * Rotation.from_rotvec(noise[:, 3:], degrees=True)
    return np.column_stack([rows[:, 0], rows[:, 1:4] + noise[:, :3], turned.as_quat()])


def with_step(rows, start_s, end_s, offset_m=(0, 0, 0.6), heading_deg=0.0, spread_s=1e-6):
    """Put the poses off between two times from START_S."""
    time_s = rows[:, 0] - START_S
    share = np.clip((time_s - start_s) / spread_s, 0, 1) - np.clip(
        (time_s - end_s) / spread_s, 0, 1
    )
    turn = Rotation.from_rotvec(np.outer(share, [0, 0, heading_deg]), degrees=True)
    quaternion = (turn * Rotation.from_quat(rows[:, 4:])).as_quat()
    return np.column_stack([rows[:, 0], rows[:, 1:4] + np.outer(share, offset_m), quaternion])
