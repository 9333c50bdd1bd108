# A rope shovel, for `ros2 launch mmw_radar shovel.launch.py` and `mmw-radar run` alike.
# Copy it for each machine. docs/settings.md lists every setting.
# $STATE is ~/.local/state/mmw-radar/NAMESPACE; see docs/stored-state.md.
/**:
  ros__parameters:
    version: 1
    profile: shovel

    device:
      host: 127.0.0.1  # the sensor's address
      port: 9400
      frame_id: radar

    scanner:
      speed_rev_s: 20.0  # until the bucket node asks for another
      azimuth_min_deg: -32.0  # the radar's x points at the bucket's path
      azimuth_max_deg: 32.0

    pose:
      source: odometry  # or pose, or tf; or fixed, to work in the machine's own frame
      topic: odom

    bucket:
      # mesh: ~/dipper.ply
      size_m: [4.0, 4.4, 2.8]
      teeth: 7
      density_t_m3: 1.8
      source: odometry  # or pose, tf or joints
      topic: bucket_odom
      log: $STATE/loads.jsonl  # keeps totals and the tooth alarm between runs
