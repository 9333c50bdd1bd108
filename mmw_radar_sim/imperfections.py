"""What a simulated machine reports of its poses, and the errors of a typical real dragline.

The *posed frame* is the part of the machine whose poses are reported, and the *mount* is the
radar's pose on it. A scene moves the radar itself, so an error of the mount or of the navigation
system changes the reported poses, and leaves the sweeps as they are.
"""

from dataclasses import replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_sim.random_streams import Stream, random_stream
from mmw_radar_sim.scenes.dragline import DraglineScene
from mmw_radar_sim.scenes.scene import Scene
from mmw_radar_sim.settings import Sim
from mmw_radar_sim.vectors import UP

# All are assumed. A pair is the range from which the seed draws an error's size.
_MOUNT_ERROR_M = 0.1, 0.3  # as a tape leaves it
_MOUNT_ERROR_DEG = 0.5, 1.0  # and a spirit level
_POSE_DELAY_S = 0.05, 0.12
_RANGE_ERROR_M = 0.1, 0.3
_ON_EVERY_SEED = {
    "sim.flex_m": 0.2,
    "sim.flex_deg": 0.4,
    "sim.dozer": True,
    "sim.dozer_parked_s": [15.0, 1e9],  # in the second swing, and for good
    "sim.pond_radius_m": 8.0,
}


def imperfect(config: Config) -> Config:
    """Add a typical dragline's errors, drawn from `sim.seed`. Any that the config sets are kept.

    Raises:
        InputError: The machine is not a dragline.
    """
    if config.profile != "dragline":
        raise InputError(
            f"only a dragline has typical errors; give those of the {config.profile} as settings, "
            "such as sim.mount_error_rpy_deg"
        )
    random = random_stream(config.get(Sim).seed, Stream.IMPERFECTIONS)

    def of_either_sign(sizes: tuple[float, float], count: int) -> list[float]:
        return (random.uniform(*sizes, count) * random.choice([-1, 1], count)).tolist()

    drawn = {
        "sim.mount_error_xyz_m": of_either_sign(_MOUNT_ERROR_M, 3),
        "sim.mount_error_rpy_deg": of_either_sign(_MOUNT_ERROR_DEG, 3),
        "sim.pose_delay_s": random.uniform(*_POSE_DELAY_S),
        "sim.range_error_m": of_either_sign(_RANGE_ERROR_M, 1)[0],
    }
    return Config(config.profile, {**_ON_EVERY_SEED, **drawn, **config.values})


def true_pose_settings(settings: PoseSettings, sim: Sim) -> PoseSettings:
    """Return the settings with the mount and the delay that the simulated machine really has."""
    return replace(
        settings,
        mount_xyz_m=tuple(np.add(settings.mount_xyz_m, sim.mount_error_xyz_m)),
        mount_rpy_deg=tuple(np.add(settings.mount_rpy_deg, sim.mount_error_rpy_deg)),
        delay_s=sim.pose_delay_s,
    )


def machine_poses(scene: Scene, stamps_s: Array, settings: PoseSettings, sim: Sim) -> Trajectory:
    """Return what the machine reports: the poses of the posed frame, with these stamps.

    They are the radar's poses composed with the inverse of its true mount, so that the true mount
    and delay give the radar's own back, but for the boom's flexing and any jump in height.
    """
    true_settings = true_pose_settings(settings, sim)
    time_s = stamps_s - true_settings.delay_s
    radar = scene.rigid_poses(time_s) if isinstance(scene, DraglineScene) else scene.poses(time_s)
    offset_m, rotation = true_settings.mount
    inverse = rotation.inv()
    posed = radar.mounted(-inverse.apply(offset_m), inverse)
    position_m = posed.position_m + _height_jump_m(time_s, sim)[:, None] * UP
    return Trajectory(stamps_s, position_m, posed.quaternion)


def _height_jump_m(time_s: Array, sim: Sim) -> Array:
    """Return the error of the reported height: a step or ramp up, less the same one later."""

    def rise(start_s: float) -> Array:
        if sim.height_jump_ramp_s == 0:
            return (time_s >= start_s).astype(float)
        return np.clip((time_s - start_s) / sim.height_jump_ramp_s, 0, 1)

    end_s = sim.height_jump_start_s + sim.height_jump_duration_s
    return sim.height_jump_m * (rise(sim.height_jump_start_s) - rise(end_s))
