"""The settings of the simulated world. docs/physics.md says where the main defaults come from."""

from dataclasses import dataclass

from mmw_radar_core.errors import InputError
from mmw_radar_core.settings import Settings, setting
from mmw_radar_driver.physics.atmosphere import FOG, ROCK_DUST, absorption_db_km

PHASE_NOISE_OFFSET_HZ = 100e3  # from the carrier, where `sim.phase_noise_dbc_hz` is quoted
# The defaults that differ for a profile.
_PROFILES = {"orepass": {"sim.patchiness_db": 0.0}, "guard": {"sim.patchiness_db": 10.0}}


@dataclass(frozen=True)
class Sim(Settings):
    """What the simulator and the emulator show the radar. A level of -200 turns an effect off."""

    section = "sim"
    profiles = _PROFILES

    # The scene, the air and the beam.
    seed: int = setting(0, "Chooses the scene and all noise", low=0)
    scene: str = setting("", "A mesh, DEM or ground cloud in place of the procedural scene")
    attenuation_db_km: float = setting(12.0, "One-way loss in the air", "dB/km", low=0, high=1e4)
    fog_g_m3: float = setting(
        0.0, "Water in fog, which adds to the air's loss", "g/m³", low=0, high=1e3
    )
    dust_g_m3: float = setting(
        0.0, "Rock dust, which adds to the air's loss", "g/m³", low=0, high=1e4
    )
    reflectivity_db: float = setting(-20.0, "Median reflectivity of rock", "dB", low=-100, high=40)
    patchiness_db: float = setting(
        36.0,
        "Span of reflectivity from the dullest patch of rock to the brightest",
        "dB",
        low=0,
        high=80,
    )
    leakage_dbm: float = setting(-62.0, "Transmit leakage at the receiver", "dBm", high=20)
    transmitter: bool = setting(
        True, "The transmitter is on; without it there is no echo and no leakage"
    )
    rays: int = setting(
        48, "Rays that are cast across the main lobe in each sweep", low=1, high=4096
    )
    sidelobe_db: float = setting(
        -46.0,
        "Two-way gain of the sidelobes, from 2.25 to 5.75 beamwidths off the axis",
        "dB",
        low=-200,
        high=-10,
    )
    bounces: bool = setting(True, "Steel and water reflect rays onwards, once")
    steel_roughness_m: float = setting(
        3e-4, "Rms roughness of steel, which weakens a bounce", "m", low=0, high=0.1
    )
    water_roughness_m: float = setting(
        1e-4, "Rms height of ripples on water, which weaken a bounce", "m", low=0, high=0.1
    )
    puddles: bool = setting(True, "Water lies on the floor of the pit, and at times on the ore")

    # The source and the receiver.
    phase_noise_dbc_hz: float = setting(
        -80.0, "The source's phase noise, 100 kHz from its carrier", "dBc/Hz", low=-200, high=-60
    )
    harmonics_dbc: tuple[float, ...] = setting(
        (-42.0, -61.0),
        "Levels of the receiver's second and third harmonics",
        "dBc",
        low=-200,
        high=-30,
        length=2,
    )
    interference_share: float = setting(
        0.01, "The share of sweeps that have a burst from another radar", low=0, high=1
    )
    interference_dbm: tuple[float, ...] = setting(
        (-70.0, -45.0),
        "Power of the weakest burst and of the strongest",
        "dBm",
        low=-200,
        high=20,
        length=2,
    )
    interference_s: tuple[float, ...] = setting(
        (4e-6, 30e-6),
        "Length of the shortest burst and of the longest",
        "s",
        above=0,
        high=1,
        length=2,
    )
    spur_hz: tuple[float, ...] = setting(
        (0.0,),
        "Frequencies of spurs, which are steady tones; 0 stands for 1.5 % of the sample rate",
        "Hz",
        low=-1e12,
        high=1e12,
    )
    spur_db: tuple[float, ...] = setting(
        (6.0,),
        "Level of the spurs over a bin's thermal noise: one for each, or one for all",
        "dB",
        low=-200,
        high=150,
    )
    iq: bool = setting(False, "Record complex samples, which reach twice as far; `simulate` only")
    iq_gain_db: float = setting(
        0.6, "Gain of the Q channel over that of the I channel", "dB", low=-6, high=6
    )
    iq_phase_deg: float = setting(5.0, "Phase error of the Q channel", "deg", low=-45, high=45)
    iq_swapped: bool = setting(False, "I and Q are wired the wrong way round")

    # The machines.
    position_m: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "Moves a machine, or a radar over your own scene", "m", length=3
    )
    tip_speed_m_s: float = setting(
        10.0, "Top speed of the dragline's boom tip", "m/s", above=0, high=30
    )
    dig_m3: float = setting(
        600.0, "Volume of ground that the dragline moves in each cycle", "m³", low=0, high=5000
    )
    bucket_speed_m_s: tuple[float, ...] = setting(
        (0.5, 2.0),
        "Speed of the shovel's bucket in its slowest and its fastest pass",
        "m/s",
        low=0.1,
        high=5,
        length=2,
    )
    bucket_error_m: float = setting(
        0.0, "Position error of the bucket's poses, as the shovel reports them", "m", low=0, high=1
    )
    bucket_error_deg: float = setting(
        0.0,
        "Rotation error of the bucket's poses, as the shovel reports them",
        "deg",
        low=0,
        high=10,
    )
    recrossing_chance: float = setting(
        0.3,
        "The chance that the loaded bucket is drawn back through the beam before it dumps",
        low=0,
        high=0.9,
    )
    empty_return: bool = setting(
        True, "The bucket returns empty after a dump; if not, it has a new load on that pass"
    )
    lost_tooth_pass: int = setting(
        -1, "From this pass of the bucket on, counted from 0, a tooth is gone; -1 for never", low=-1
    )
    hang_ups_a_day: float = setting(
        4.0, "How often the ore hangs up in the ore pass", low=0, high=100
    )
    stope_depth_m: float = setting(
        90.0, "Depth from the radar to the stope's fill, at the start", "m", low=25, high=300
    )

    # What the machine does not tell. `imperfections.imperfect` draws a typical set.
    mount_error_xyz_m: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0),
        "The radar's true position on the posed frame, minus `pose.mount_xyz_m`",
        "m",
        length=3,
    )
    mount_error_rpy_deg: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0),
        "Its true roll, pitch and yaw, minus `pose.mount_rpy_deg`",
        "deg",
        length=3,
    )
    pose_delay_s: float = setting(
        0.0, "How much later than its moment the machine stamps a pose", "s", low=-10, high=10
    )
    range_error_m: float = setting(
        0.0, "How much too long the radar measures every range", "m", low=-10, high=10
    )
    flex_m: float = setting(
        0.0, "Amplitude of the boom tip's bobbing, which the poses omit", "m", low=0, high=1
    )
    flex_deg: float = setting(
        0.0, "Amplitude of its nodding and of its twisting, likewise", "deg", low=0, high=5
    )
    height_jump_m: float = setting(
        0.0, "How much too high the poses are for a time, as when RTK loses its fix", "m"
    )
    height_jump_start_s: float = setting(14.0, "The scene's time at which that starts", "s")
    height_jump_duration_s: float = setting(8.0, "How long after that it ends", "s", low=0)
    height_jump_ramp_s: float = setting(
        0.0, "How long it takes to grow from its start, and to fade from its end", "s", low=0
    )
    dozer: bool = setting(False, "A dozer parks in the dragline's pit")
    dozer_parked_s: tuple[float, ...] = setting(
        (0.0, 1e9),
        "The scene's times at which it parks and leaves; before and after them it drives",
        "s",
        length=2,
    )
    pond_radius_m: float = setting(
        0.0, "Radius of a pond in the dragline's pit; 0 for none", "m", low=0, high=15
    )

    # Time.
    burst_sweeps: int = setting(
        16, "With `pause_s`, the radar runs in bursts of this many sweeps", low=1
    )
    pause_s: float = setting(
        0.0, "Pause between bursts of sweeps, which the emulator's clock skips", "s", low=0
    )
    speed: float = setting(
        1.0, "How fast the emulator's clock runs, as a multiple of real time", low=0.01, high=100
    )

    def _check(self) -> None:
        """Refuse settings that contradict each other."""
        if len(self.spur_db) not in (1, len(self.spur_hz)):
            raise InputError(
                f"sim.spur_db has {len(self.spur_db)} levels for the {len(self.spur_hz)} of "
                "sim.spur_hz; give one for each, or one for all"
            )
        if self.iq_swapped and not self.iq:
            raise InputError("sim.iq_swapped needs complex samples; set sim.iq too")
        parks_s, leaves_s = self.dozer_parked_s
        if leaves_s < parks_s:
            raise InputError(
                f"sim.dozer_parked_s has the dozer leave at {leaves_s:g} s, before it parks at "
                f"{parks_s:g} s; give the earlier time first"
            )

    def total_attenuation_db_km(self, wavelength_m: float) -> float:
        """Return the one-way loss in the air, with that of the fog and of the dust added."""
        fog_db_km = absorption_db_km(FOG, self.fog_g_m3, wavelength_m)
        dust_db_km = absorption_db_km(ROCK_DUST, self.dust_g_m3, wavelength_m)
        return self.attenuation_db_km + fog_db_km + dust_db_km
