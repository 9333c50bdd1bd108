"""When the operator's page is stale."""

from mmw_radar_tools.view.heartbeat import HeartbeatMonitor


def test_the_page_is_stale_unless_its_source_is_well_and_the_driver_has_no_fault():
    heartbeats = HeartbeatMonitor("terrain", stale_s=3)
    assert heartbeats.why_stale(0) == "terrain is not running"
    heartbeats.record(0, "terrain", 1, "waiting for points")
    assert heartbeats.why_stale(0) == "terrain waiting for points"
    heartbeats.record(1, "terrain", 0, "running")
    heartbeats.record(1, "driver", 1, "link: sweeps are being dropped: lost")
    assert heartbeats.why_stale(2) == ""
    heartbeats.record(2, "driver", 2, "scanner: the mirror has stalled")
    assert heartbeats.why_stale(2) == "driver scanner: the mirror has stalled"
    assert heartbeats.why_stale(4.5) == "terrain is silent"
