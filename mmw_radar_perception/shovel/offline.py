"""Measuring a whole recording of a shovel at once, with the same steps as the live node.

The radar's beam sweeps one plane, the scan plane, and a *pass* is one crossing of it by the bucket.
On each, `LoadMeter` corrects the bucket's pose by its rim, fits a surface to the load, integrates
the volume under it, and estimates the teeth's lengths. The site frame is fixed to the ground.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from mmw_radar_core.config import Config
from mmw_radar_core.errors import warn
from mmw_radar_core.points import Scan
from mmw_radar_perception.geometry.poses import Trajectory, check_posed
from mmw_radar_perception.shovel.loads import Load, LoadMeter
from mmw_radar_perception.shovel.passes import Pass
from mmw_radar_perception.shovel.report import LoadSummary
from mmw_radar_perception.shovel.tally import Tally


@dataclass(frozen=True, eq=False)
class MeasuredLoads:
    """The loads of one recording.

    Attributes:
        summary: Every pass's figures, the totals and the tooth alarm.
        loads: The same passes with their surfaces, for drawing.
        meter: What measured them. It has the bucket's shape and teeth.
    """

    summary: LoadSummary
    loads: list[Load]
    meter: LoadMeter


def measure_loads(
    scans: Iterable[Scan], radar: Trajectory, bucket: Trajectory, config: Config
) -> MeasuredLoads:
    """Measure the load and the teeth on each pass of the bucket through the scan plane.

    The totals start from zero, and `bucket.log` is neither read nor written.

    Args:
        scans: In the radar's frame and in order of time, without the receiver's ghost echoes.
        radar: The radar's own poses in the site frame, with its mount and delay applied.
        bucket: The bucket's poses in the site frame.
        config: Its `bucket` section describes the bucket.

    Raises:
        InputError: If `bucket.mesh` cannot be used, or the poses cover no point.
    """
    meter = LoadMeter(config)
    tally = Tally(struck_m3=meter.shape.capacity_m3)  # never with `bucket.log`, a machine's own
    measured = map(meter.measure, collect_passes(scans, radar, bucket, meter))
    loads = [Load(tally.add(one.report, one.evidence), one.top_m) for one in measured]
    return MeasuredLoads(tally.summarise([load.report for load in loads]), loads, meter)


def collect_passes(
    scans: Iterable[Scan], radar: Trajectory, bucket: Trajectory, meter: LoadMeter
) -> list[Pass]:
    """Feed all the scans to a meter, and return the passes unmeasured, even an unfinished last one.

    The scans and poses are as for `measure_loads`. It warns if some points have no pose or there
    is no pass, and raises an InputError if there are points and none has a pose.
    """
    passes = [ended for scan in scans for ended in meter.find_passes(scan, radar, bucket)]
    passes += meter.flush_passes()
    check_posed(meter.counts.without_pose, meter.counts.received, bucket)
    if not passes:
        warn("the bucket never passes through the beam; check both poses")
    return passes
