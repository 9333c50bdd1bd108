# A dragline, for `ros2 launch mmw_radar dragline.launch.py` and `mmw-radar run` alike.
# Copy it for each machine. docs/settings.md lists every setting.
# $STATE is ~/.local/state/mmw-radar/NAMESPACE; see docs/stored-state.md.
/**:
  ros__parameters:
    version: 1
    profile: dragline

    device:
      host: 127.0.0.1  # the sensor's address
      port: 9400
      frame_id: radar

    scanner:
      speed_rev_s: 5.0
      elevation_min_deg: -78.0
      elevation_max_deg: -42.0
      nod_period_s: 4.7

    pose:
      source: odometry  # or navsat, swing, tf and others; see docs/poses.md
      topic: odom
      site_frame: map
      mount_xyz_m: [0.0, 0.0, 0.0]  # the radar on the frame that the topic describes; `align` finds it
      mount_rpy_deg: [0.0, 0.0, 0.0]
      position_sigma_m: 0.0  # from the navigation system's data sheet
      angle_sigma_deg: 0.0

    machine:
      bucket_size_m: [6.0, 4.0, 3.0]
      boom_foot_m: [-72.0, 0.0, -36.0]  # as the radar at the boom tip sees it
      house_radius_m: 12.0

    terrain:
      cell_m: 1.0
      # crs: EPSG:32755
      file: $STATE/map.npz  # keeps the map between runs
      # reference_survey: ~/drone.tif  # the poses are corrected against its unchanged ground
      # design: ~/strip-12.dxf
      # outline: ~/block-3.geojson
