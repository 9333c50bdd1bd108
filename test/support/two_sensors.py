"""Exact clouds of two sensors, 8 m apart on the swinging boom of `survey`."""

import numpy as np
from scipy.spatial.transform import Rotation

from support import survey

GROUND = survey.benches(21)
MOUNT_M, MOUNT_DEG = [2.0, 6.0, -4.9], [10.0, -6.0, 8.0]
RANGE_ERROR_M, LATE_S = 0.3, 0.04  # of the second sensor's ranges, and of its stamps
SETTINGS = {
    "extra_sensors.side.frame_id": "lidar",
    "extra_sensors.side.mount_xyz_m": MOUNT_M,
    "extra_sensors.side.mount_rpy_deg": MOUNT_DEG,
    "extra_sensors.side.range_offset_m": -RANGE_ERROR_M,
    "extra_sensors.side.extra_delay_s": -LATE_S,
}


def echoes(start_s, end_s, mount_m=(0, 0, 0), mount_deg=(0, 0, 0)):
    """Return the ground's positions [n, 3] in a sensor's frame, and their times from START_S."""
    time_s = np.arange(start_s, end_s, survey.CHIRP["sweep_time_s"])
    position, rotation = survey.poses(time_s)
    beams = survey._unit_vectors(*survey._scan_angles(time_s))
    rays = (rotation * Rotation.from_euler("xyz", mount_deg, degrees=True)).apply(beams)
    range_m, _, _ = survey._cast_rays(GROUND, position + rotation.apply(mount_m), rays[:, None])
    return beams * range_m, time_s


def radar_cloud(start_s):
    """Return the stamp and the records of 0.2 s of the main radar."""
    xyz_m, time_s = echoes(start_s, start_s + 0.2)
    levels = np.full((2, len(time_s)), 30.0)
    columns = [*xyz_m.T, time_s - start_s, *levels]
    table = np.rec.fromarrays(columns, names="x,y,z,time,intensity,snr", formats=["f4"] * 6)
    return survey.START_S + start_s, np.asarray(table)


def lidar_cloud(start_s):
    """Do the same for the second sensor, in an Ouster's fields, and out of the order of time."""
    xyz_m, time_s = echoes(start_s, start_s + 0.2, MOUNT_M, MOUNT_DEG)
    range_m = np.linalg.norm(xyz_m, axis=1)
    xyz_m *= (1 + RANGE_ERROR_M / range_m)[:, None]
    random = np.random.default_rng(0)
    intensity = random.uniform(0, 5000, len(time_s))
    columns = [*xyz_m.T, intensity, (time_s - start_s) * 1e9, range_m * 1000]
    formats = ["f4"] * 4 + ["u4"] * 2
    table = np.rec.fromarrays(columns, names="x,y,z,intensity,t,range", formats=formats)
    return survey.START_S + start_s + LATE_S, random.permutation(np.asarray(table))


def messages(start_s=4.0, end_s=7.0, lidar_topic="/os/points"):
    """List (topic, frame, stamp, records) in order of arrival. The lidar's come 0.6 s late."""
    arrivals = []
    for time_s in np.arange(start_s, end_s, 0.2):
        arrivals.append((time_s, ("/radar/points", "radar", *radar_cloud(time_s))))
        arrivals.append((time_s + 0.61, (lidar_topic, "lidar", *lidar_cloud(time_s))))
    return [message for _, message in sorted(arrivals, key=lambda arrival: arrival[0])]
