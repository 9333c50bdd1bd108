/**:
  ros__parameters:
    version: 1
    profile: dragline
    chirp: {bandwidth_hz: 320000000.0, sweep_time_s: 0.00044, sample_rate_hz: 1163636.3636363635,
      centre_frequency_hz: 94000000000.0}
    radar: {max_range_m: 100.0, working_range_m: 100.0, linearity: 0.003, receiver_band_hz: 6340.0,
      noise_figure_db: 30.0, transmit_power_dbm: 10.0, antenna_gain_db: 42.0, beamwidth_deg: 1.5,
      fan_deg: 0.0, loss_db: 2.3, mirror_diameter_m: 0.15}
    device: {kind: native, host: 127.0.0.1, port: 9400, data_port: 0, frame_id: radar, autostart: true,
      clock: estimated, dirty_db: 6.0, mount_tf: true, beam_tf: true, block_s: 0.05}
    adc:
      source: tcp://127.0.0.1:9400
      format: s16
      bits: 16
      channels: 2
      signal_channel: 0
      q_channel: -1
      sync_channel: 1
      sync_edge: rising
      index_channel: -1
      trim_samples: [0.0, 0.0]
    scanner:
      mode: 3d
      source: sensor
      spin_joint: spin
      tilt_joint: tilt
      speed_rev_s: 5.0
      azimuth_min_deg: -180.0
      azimuth_max_deg: 180.0
      elevation_min_deg: -78.0
      elevation_max_deg: -42.0
      nod_period_s: 4.7
      azimuth_offset_deg: 0.0
      elevation_offset_deg: 0.0
      feed_tilt_deg: [0.0, 0.0]
    gain: {automatic: true, initial_db: 15.0, headroom_db: 9.0, release_db_s: 4.0}
    processing: {integrate: 1, max_smear: 0.5, max_gap_s: 0.1, cfar: os, pfa: 0.0001, training_cells: 25,
      guard_cells: 2, os_rank: 0.6, k_strongest: 12, k_min_snr_db: 12.0, blind_bins: 3, estimator: centroid,
      select: strongest, min_range_m: 3.0, max_range_m: .inf, max_scan_s: 0.25}
    calibration:
      range_scale: 1.0
      range_offset_m: 0.0
      chirp_error: [0.0]
    pose:
      source: odometry
      topic: odom
      site_frame: map
      mount_frame: ''
      mount_xyz_m: [0.0, 0.0, 0.0]
      mount_rpy_deg: [0.0, 0.0, 0.0]
      position_sigma_m: 0.0
      angle_sigma_deg: 0.0
      delay_s: 0.0
      max_gap_s: 1.5
      max_wait_s: 2.0
    terrain: {cell_m: 1.0, max_sigma_m: 0.15, fill_m: 4.0, max_memory_mb: 1000.0, crs: '', file: '',
      save_period_s: 60.0, publish_period_s: 2.0, view_m: 150.0, design: '', outline: ''}
    machine:
      bucket_size_m: [6.0, 4.0, 3.0]
      bucket_sway_m: 6.0
      bucket_lost_s: 6.0
      boom_foot_m: [0.0, 0.0, 0.0]
      boom_radius_m: 3.0
      house_radius_m: 0.0
    bucket:
      mesh: ''
      size_m: [4.0, 4.4, 2.8]
      wall_m: 0.2
      teeth: 7
      tooth_m: 0.75
      density_t_m3: 1.8
      repose_deg: 38.0
      min_coverage: 0.6
      carry_back_fill: 0.1
      worn_share: 0.7
      register: true
      adapt_scan: true
      log: ''
      source: odometry
      topic: bucket_odom
      frame_id: bucket
    shovel:
      crowd_joint: crowd
      hoist_joint: hoist
      saddle_m: [9.0, 10.0]
      sheave_m: [20.0, 19.0]
      pin_m: [0.0, 0.0]
      rake_deg: 0.0
    orepass:
      depth_m: 120.0
      diameters_m: [5.0]
      density_t_m3: 1.8
      low_level_m: 15.0
      full_range_m: 8.0
      hysteresis_m: 1.5
      hold_s: 30.0
      draw_t_h: 1500.0
      draw_timeout_s: 15.0
      max_void_m: 5.0
      publish_period_s: 0.2
    modbus: {enabled: false, host: 127.0.0.1, port: 5020, draw_coil: false}
    stope: {scan_s: 60.0, full_depth_m: 2.0, min_wall_m: 3.0, rate_s: 86400.0, history: ''}
    guard:
      zones: ['ahead: 3 -5, 25 -5, 25 5, 3 5', 'near: 8']
      heights_m: [-100.0, 100.0]
      min_snr_db: 15.0
      confirm_scans: 2
      clear_s: 1.0
      margin_m: 0.5
      blind_s: 0.7
    bag: {path: '', storage: mcap, rate: 1.0, loop: false}
    view: {host: 127.0.0.1, port: 8080, stale_s: 3.0}
    sim:
      seed: 0
      scene: ''
      attenuation_db_km: 12.0
      fog_g_m3: 0.0
      dust_g_m3: 0.0
      reflectivity_db: -20.0
      patchiness_db: 36.0
      leakage_dbm: -62.0
      rays: 48
      position_m: [0.0, 0.0, 0.0]
      tip_speed_m_s: 10.0
      dig_m3: 600.0
      bucket_speed_m_s: [0.5, 2.0]
      bucket_error_m: 0.0
      bucket_error_deg: 0.0
      lost_tooth_pass: -1
      hang_ups_a_day: 4.0
      stope_depth_m: 90.0
      burst_sweeps: 16
      pause_s: 0.0
      speed: 1.0
    faults: {loss: 0.0, duplicate: 0.0, reorder: 0.0, corrupt: 0.0, cut: 0.0, glitch: 0.0, jitter_s: 0.0,
      drift_ppm: 0.0, first_sequence: 0, event: none, at_s: 5.0, for_s: 5.0}
