# A stope, for `ros2 launch mmw_radar stope.launch.py` and `mmw-radar run` alike.
# Copy it for each machine. docs/settings.md lists every setting.
# $STATE is ~/.local/state/mmw-radar/NAMESPACE; see docs/stored-state.md.
/**:
  ros__parameters:
    version: 1
    profile: stope

    device:
      host: 127.0.0.1  # the sensor's address
      port: 9400
      frame_id: radar

    pose:
      source: fixed
      mount_xyz_m: [0.0, 0.0, 0.0]  # the radar, in mine coordinates
      mount_rpy_deg: [0.0, 0.0, 0.0]

    scanner:
      speed_rev_s: 2.0
      nod_period_s: 60.0

    stope:
      scan_s: 60.0
      min_wall_m: 3.0
      history: $STATE/stope.jsonl  # keeps the totals between runs; name a new one for each stope
