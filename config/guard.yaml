# A guard (no safety device), for `ros2 launch mmw_radar guard.launch.py` and `mmw-radar run` alike.
# Copy it for each machine. docs/settings.md lists every setting.
/**:
  ros__parameters:
    version: 1
    profile: guard

    device:
      host: 127.0.0.1  # the sensor's address
      port: 9400
      frame_id: radar

    pose:
      source: fixed
      site_frame: base_link
      mount_xyz_m: [0.0, 0.0, 0.0]

    guard:
      zones:
        - "ahead: 3 -5, 25 -5, 25 5, 3 5"  # corners, as x y
        - "near: 8"  # a radius
      # noise_floor_db: -17.0  # from the processing node's diagnostics, with no other radar near
