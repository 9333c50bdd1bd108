# An ore pass, for `ros2 launch mmw_radar orepass.launch.py` and `mmw-radar run` alike.
# Copy it for each machine. docs/settings.md lists every setting.
# $STATE is ~/.local/state/mmw-radar/NAMESPACE; see docs/stored-state.md.
/**:
  ros__parameters:
    version: 1
    profile: orepass

    device:
      host: 127.0.0.1  # the sensor's address
      port: 9400
      frame_id: radar

    orepass:
      depth_m: 120.0
      diameters_m: [5.0]
      density_t_m3: 1.8
      low_level_m: 15.0
      full_range_m: 8.0
      draw_t_h: 1500.0
      max_void_m: 5.0
      history: $STATE/orepass.jsonl  # keeps the void and the alarms between runs

    modbus:
      enabled: false
      host: 127.0.0.1
      port: 5020
      draw_coil: false
