# Field order and types of the PX4 messages in use, by px4_msgs release. They are facts about
# the wire format of https://github.com/PX4/px4_msgs. `version` is the MESSAGE_VERSION constant.
OffboardControlMode:
  - releases: ["1.14"]
    fields: >-
      uint64 timestamp, bool position, bool velocity, bool acceleration, bool attitude,
      bool body_rate, bool actuator
  - releases: ["1.15", "1.16", "1.17", "1.18"]
    fields: >-
      uint64 timestamp, bool position, bool velocity, bool acceleration, bool attitude,
      bool body_rate, bool thrust_and_torque, bool direct_actuator
TrajectorySetpoint:
  - releases: ["1.14", "1.15"]
    fields: >-
      uint64 timestamp, float32[3] position, float32[3] velocity, float32[3] acceleration,
      float32[3] jerk, float32 yaw, float32 yawspeed
  - releases: ["1.16", "1.17", "1.18"]
    version: 0
    fields: >-
      uint64 timestamp, float32[3] position, float32[3] velocity, float32[3] acceleration,
      float32[3] jerk, float32 yaw, float32 yawspeed
VehicleCommand:
  - releases: ["1.14"]
    fields: >-
      uint64 timestamp, float32 param1, float32 param2, float32 param3, float32 param4,
      float64 param5, float64 param6, float32 param7, uint32 command, uint8 target_system,
      uint8 target_component, uint8 source_system, uint8 source_component, uint8 confirmation,
      bool from_external
  - releases: ["1.15"]
    fields: >-
      uint64 timestamp, float32 param1, float32 param2, float32 param3, float32 param4,
      float64 param5, float64 param6, float32 param7, uint32 command, uint8 target_system,
      uint8 target_component, uint8 source_system, uint16 source_component, uint8 confirmation,
      bool from_external
  - releases: ["1.16", "1.17", "1.18"]
    version: 0
    fields: >-
      uint64 timestamp, float32 param1, float32 param2, float32 param3, float32 param4,
      float64 param5, float64 param6, float32 param7, uint32 command, uint8 target_system,
      uint8 target_component, uint8 source_system, uint16 source_component, uint8 confirmation,
      bool from_external
VehicleCommandAck:
  - releases: ["1.14"]
    fields: >-
      uint64 timestamp, uint32 command, uint8 result, uint8 result_param1, int32 result_param2,
      uint8 target_system, uint8 target_component, bool from_external
  - releases: ["1.15"]
    fields: >-
      uint64 timestamp, uint32 command, uint8 result, uint8 result_param1, int32 result_param2,
      uint8 target_system, uint16 target_component, bool from_external
  - releases: ["1.16", "1.17"]
    version: 0
    fields: >-
      uint64 timestamp, uint32 command, uint8 result, uint8 result_param1, int32 result_param2,
      uint8 target_system, uint16 target_component, bool from_external
  - releases: ["1.18"]
    version: 1
    fields: >-
      uint64 timestamp, uint32 command, uint8 result, uint8 result_param1, int32 result_param2,
      uint8 target_system, uint16 target_component, bool from_external
VehicleStatus:
  - releases: ["1.14"]
    fields: >-
      uint64 timestamp, uint64 armed_time, uint64 takeoff_time, uint8 arming_state,
      uint8 latest_arming_reason, uint8 latest_disarming_reason, uint64 nav_state_timestamp,
      uint8 nav_state_user_intention, uint8 nav_state, uint16 failure_detector_status,
      uint8 hil_state, uint8 vehicle_type, bool failsafe, bool failsafe_and_user_took_over,
      bool gcs_connection_lost, uint8 gcs_connection_lost_counter,
      bool high_latency_data_link_lost, bool is_vtol, bool is_vtol_tailsitter,
      bool in_transition_mode, bool in_transition_to_fw, uint8 system_type, uint8 system_id,
      uint8 component_id, bool safety_button_available, bool safety_off, bool power_input_valid,
      bool usb_connected, bool open_drone_id_system_present, bool open_drone_id_system_healthy,
      bool parachute_system_present, bool parachute_system_healthy,
      bool avoidance_system_required, bool avoidance_system_valid,
      bool rc_calibration_in_progress, bool calibration_enabled, bool pre_flight_checks_pass
  - releases: ["1.15"]
    fields: >-
      uint64 timestamp, uint64 armed_time, uint64 takeoff_time, uint8 arming_state,
      uint8 latest_arming_reason, uint8 latest_disarming_reason, uint64 nav_state_timestamp,
      uint8 nav_state_user_intention, uint8 nav_state, uint8 executor_in_charge,
      uint32 valid_nav_states_mask, uint32 can_set_nav_states_mask,
      uint16 failure_detector_status, uint8 hil_state, uint8 vehicle_type, bool failsafe,
      bool failsafe_and_user_took_over, uint8 failsafe_defer_state, bool gcs_connection_lost,
      uint8 gcs_connection_lost_counter, bool high_latency_data_link_lost, bool is_vtol,
      bool is_vtol_tailsitter, bool in_transition_mode, bool in_transition_to_fw,
      uint8 system_type, uint8 system_id, uint8 component_id, bool safety_button_available,
      bool safety_off, bool power_input_valid, bool usb_connected,
      bool open_drone_id_system_present, bool open_drone_id_system_healthy,
      bool parachute_system_present, bool parachute_system_healthy,
      bool avoidance_system_required, bool avoidance_system_valid,
      bool rc_calibration_in_progress, bool calibration_enabled, bool pre_flight_checks_pass
  - releases: ["1.16", "1.17"]
    version: 1
    fields: >-
      uint64 timestamp, uint64 armed_time, uint64 takeoff_time, uint8 arming_state,
      uint8 latest_arming_reason, uint8 latest_disarming_reason, uint64 nav_state_timestamp,
      uint8 nav_state_user_intention, uint8 nav_state, uint8 executor_in_charge,
      uint32 valid_nav_states_mask, uint32 can_set_nav_states_mask,
      uint16 failure_detector_status, uint8 hil_state, uint8 vehicle_type, bool failsafe,
      bool failsafe_and_user_took_over, uint8 failsafe_defer_state, bool gcs_connection_lost,
      uint8 gcs_connection_lost_counter, bool high_latency_data_link_lost, bool is_vtol,
      bool is_vtol_tailsitter, bool in_transition_mode, bool in_transition_to_fw,
      uint8 system_type, uint8 system_id, uint8 component_id, bool safety_button_available,
      bool safety_off, bool power_input_valid, bool usb_connected,
      bool open_drone_id_system_present, bool open_drone_id_system_healthy,
      bool parachute_system_present, bool parachute_system_healthy,
      bool rc_calibration_in_progress, bool calibration_enabled, bool pre_flight_checks_pass
  - releases: ["1.18"]
    version: 4
    fields: >-
      uint64 timestamp, uint64 armed_time, uint64 takeoff_time, uint8 arming_state,
      uint8 latest_arming_reason, uint8 latest_disarming_reason, uint64 nav_state_timestamp,
      uint8 nav_state_user_intention, uint8 nav_state, uint8 executor_in_charge,
      uint8 nav_state_display, bool accepts_offboard_setpoints, uint32 valid_nav_states_mask,
      uint32 can_set_nav_states_mask, uint8 hil_state, uint8 vehicle_type, bool failsafe,
      bool failsafe_and_user_took_over, uint8 failsafe_defer_state, bool gcs_connection_lost,
      uint8 gcs_connection_lost_counter, bool high_latency_data_link_lost, bool is_vtol,
      bool is_vtol_tailsitter, bool in_transition_mode, bool in_transition_to_fw,
      uint8 system_type, uint8 system_id, uint8 component_id, bool safety_button_available,
      bool safety_off, bool power_input_valid, bool usb_connected,
      bool open_drone_id_system_present, bool open_drone_id_system_healthy,
      bool parachute_system_present, bool parachute_system_healthy,
      bool traffic_avoidance_system_present, bool rc_calibration_in_progress,
      bool calibration_enabled, bool pre_flight_checks_pass
VehicleLocalPosition:
  - releases: ["1.14"]
    fields: >-
      uint64 timestamp, uint64 timestamp_sample, bool xy_valid, bool z_valid, bool v_xy_valid,
      bool v_z_valid, float32 x, float32 y, float32 z, float32[2] delta_xy,
      uint8 xy_reset_counter, float32 delta_z, uint8 z_reset_counter, float32 vx, float32 vy,
      float32 vz, float32 z_deriv, float32[2] delta_vxy, uint8 vxy_reset_counter,
      float32 delta_vz, uint8 vz_reset_counter, float32 ax, float32 ay, float32 az,
      float32 heading, float32 delta_heading, uint8 heading_reset_counter,
      bool heading_good_for_control, bool xy_global, bool z_global, uint64 ref_timestamp,
      float64 ref_lat, float64 ref_lon, float32 ref_alt, float32 dist_bottom,
      bool dist_bottom_valid, uint8 dist_bottom_sensor_bitfield, float32 eph, float32 epv,
      float32 evh, float32 evv, bool dead_reckoning, float32 vxy_max, float32 vz_max,
      float32 hagl_min, float32 hagl_max
  - releases: ["1.15"]
    fields: >-
      uint64 timestamp, uint64 timestamp_sample, bool xy_valid, bool z_valid, bool v_xy_valid,
      bool v_z_valid, float32 x, float32 y, float32 z, float32[2] delta_xy,
      uint8 xy_reset_counter, float32 delta_z, uint8 z_reset_counter, float32 vx, float32 vy,
      float32 vz, float32 z_deriv, float32[2] delta_vxy, uint8 vxy_reset_counter,
      float32 delta_vz, uint8 vz_reset_counter, float32 ax, float32 ay, float32 az,
      float32 heading, float32 heading_var, float32 unaided_heading, float32 delta_heading,
      uint8 heading_reset_counter, bool heading_good_for_control, float32 tilt_var,
      bool xy_global, bool z_global, uint64 ref_timestamp, float64 ref_lat, float64 ref_lon,
      float32 ref_alt, float32 dist_bottom, bool dist_bottom_valid,
      uint8 dist_bottom_sensor_bitfield, float32 eph, float32 epv, float32 evh, float32 evv,
      bool dead_reckoning, float32 vxy_max, float32 vz_max, float32 hagl_min, float32 hagl_max
  - releases: ["1.16"]
    version: 0
    fields: >-
      uint64 timestamp, uint64 timestamp_sample, bool xy_valid, bool z_valid, bool v_xy_valid,
      bool v_z_valid, float32 x, float32 y, float32 z, float32[2] delta_xy,
      uint8 xy_reset_counter, float32 delta_z, uint8 z_reset_counter, float32 vx, float32 vy,
      float32 vz, float32 z_deriv, float32[2] delta_vxy, uint8 vxy_reset_counter,
      float32 delta_vz, uint8 vz_reset_counter, float32 ax, float32 ay, float32 az,
      float32 heading, float32 heading_var, float32 unaided_heading, float32 delta_heading,
      uint8 heading_reset_counter, bool heading_good_for_control, float32 tilt_var,
      bool xy_global, bool z_global, uint64 ref_timestamp, float64 ref_lat, float64 ref_lon,
      float32 ref_alt, bool dist_bottom_valid, float32 dist_bottom, float32 dist_bottom_var,
      float32 delta_dist_bottom, uint8 dist_bottom_reset_counter,
      uint8 dist_bottom_sensor_bitfield, float32 eph, float32 epv, float32 evh, float32 evv,
      bool dead_reckoning, float32 vxy_max, float32 vz_max, float32 hagl_min, float32 hagl_max_z,
      float32 hagl_max_xy
  - releases: ["1.17", "1.18"]
    version: 1
    fields: >-
      uint64 timestamp, uint64 timestamp_sample, bool xy_valid, bool z_valid, bool v_xy_valid,
      bool v_z_valid, float32 x, float32 y, float32 z, float32[2] delta_xy,
      uint8 xy_reset_counter, float32 delta_z, uint8 z_reset_counter, float32 vx, float32 vy,
      float32 vz, float32 z_deriv, float32[2] delta_vxy, uint8 vxy_reset_counter,
      float32 delta_vz, uint8 vz_reset_counter, float32 ax, float32 ay, float32 az,
      float32 heading, float32 heading_var, float32 unaided_heading, float32 delta_heading,
      uint8 heading_reset_counter, bool heading_good_for_control, float32 tilt_var,
      bool xy_global, bool z_global, uint64 ref_timestamp, float64 ref_lat, float64 ref_lon,
      float32 ref_alt, bool dist_bottom_valid, float32 dist_bottom, float32 dist_bottom_var,
      float32 delta_dist_bottom, uint8 dist_bottom_reset_counter,
      uint8 dist_bottom_sensor_bitfield, float32 eph, float32 epv, float32 evh, float32 evv,
      bool dead_reckoning, float32 vxy_max, float32 vz_max, float32 hagl_min, float32 hagl_max_z,
      float32 hagl_max_xy
VehicleOdometry:
  - releases: ["1.14", "1.15"]
    fields: >-
      uint64 timestamp, uint64 timestamp_sample, uint8 pose_frame, float32[3] position,
      float32[4] q, uint8 velocity_frame, float32[3] velocity, float32[3] angular_velocity,
      float32[3] position_variance, float32[3] orientation_variance, float32[3] velocity_variance,
      uint8 reset_counter, int8 quality
  - releases: ["1.16", "1.17", "1.18"]
    version: 0
    fields: >-
      uint64 timestamp, uint64 timestamp_sample, uint8 pose_frame, float32[3] position,
      float32[4] q, uint8 velocity_frame, float32[3] velocity, float32[3] angular_velocity,
      float32[3] position_variance, float32[3] orientation_variance, float32[3] velocity_variance,
      uint8 reset_counter, int8 quality
VehicleLandDetected:
  - releases: ["1.14", "1.15"]
    fields: >-
      uint64 timestamp, bool freefall, bool ground_contact, bool maybe_landed, bool landed,
      bool in_ground_effect, bool in_descend, bool has_low_throttle, bool vertical_movement,
      bool horizontal_movement, bool rotational_movement, bool close_to_ground_or_skipped_check,
      bool at_rest
  - releases: ["1.16", "1.17", "1.18"]
    version: 0
    fields: >-
      uint64 timestamp, bool freefall, bool ground_contact, bool maybe_landed, bool landed,
      bool in_ground_effect, bool in_descend, bool has_low_throttle, bool vertical_movement,
      bool horizontal_movement, bool rotational_movement, bool close_to_ground_or_skipped_check,
      bool at_rest
BatteryStatus:
  - releases: ["1.14", "1.15"]
    fields: >-
      uint64 timestamp, bool connected, float32 voltage_v, float32 voltage_filtered_v,
      float32 current_a, float32 current_filtered_a, float32 current_average_a,
      float32 discharged_mah, float32 remaining, float32 scale, float32 time_remaining_s,
      float32 temperature, uint8 cell_count, uint8 source, uint8 priority, uint16 capacity,
      uint16 cycle_count, uint16 average_time_to_empty, uint16 serial_number,
      uint16 manufacture_date, uint16 state_of_health, uint16 max_error, uint8 id,
      uint16 interface_error, float32[14] voltage_cell_v, float32 max_cell_voltage_delta,
      bool is_powering_off, bool is_required, uint16 faults, uint32 custom_faults, uint8 warning,
      uint8 mode, float32 average_power, float32 available_energy,
      float32 full_charge_capacity_wh, float32 remaining_capacity_wh, float32 design_capacity,
      uint16 average_time_to_full, uint16 over_discharge_count, float32 nominal_voltage
  - releases: ["1.16"]
    version: 0
    fields: >-
      uint64 timestamp, bool connected, float32 voltage_v, float32 current_a,
      float32 current_average_a, float32 discharged_mah, float32 remaining, float32 scale,
      float32 time_remaining_s, float32 temperature, uint8 cell_count, uint8 source,
      uint8 priority, uint16 capacity, uint16 cycle_count, uint16 average_time_to_empty,
      uint16 serial_number, uint16 manufacture_date, uint16 state_of_health, uint16 max_error,
      uint8 id, uint16 interface_error, float32[14] voltage_cell_v,
      float32 max_cell_voltage_delta, bool is_powering_off, bool is_required, uint16 faults,
      uint8 warning, float32 full_charge_capacity_wh, float32 remaining_capacity_wh,
      uint16 over_discharge_count, float32 nominal_voltage, float32 internal_resistance_estimate,
      float32 ocv_estimate, float32 ocv_estimate_filtered, float32 volt_based_soc_estimate,
      float32 voltage_prediction, float32 prediction_error, float32 estimation_covariance_norm
  - releases: ["1.17", "1.18"]
    version: 1
    fields: >-
      uint64 timestamp, bool connected, float32 voltage_v, float32 current_a,
      float32 current_average_a, float32 discharged_mah, float32 remaining, float32 scale,
      float32 time_remaining_s, float32 temperature, uint8 cell_count, uint8 source,
      uint8 priority, uint16 capacity, uint16 cycle_count, uint16 average_time_to_empty,
      uint16 manufacture_date, uint16 state_of_health, uint16 max_error, uint8 id,
      uint16 interface_error, float32[14] voltage_cell_v, float32 max_cell_voltage_delta,
      bool is_powering_off, bool is_required, uint8 warning, uint16 faults,
      float32 full_charge_capacity_wh, float32 remaining_capacity_wh, uint16 over_discharge_count,
      float32 nominal_voltage, float32 internal_resistance_estimate, float32 ocv_estimate,
      float32 ocv_estimate_filtered, float32 volt_based_soc_estimate, float32 voltage_prediction,
      float32 prediction_error, float32 estimation_covariance_norm
FailsafeFlags:
  - releases: ["1.14"]
    fields: >-
      uint64 timestamp, uint32 mode_req_angular_velocity, uint32 mode_req_attitude,
      uint32 mode_req_local_alt, uint32 mode_req_local_position,
      uint32 mode_req_local_position_relaxed, uint32 mode_req_global_position,
      uint32 mode_req_mission, uint32 mode_req_offboard_signal, uint32 mode_req_home_position,
      uint32 mode_req_wind_and_flight_time_compliance, uint32 mode_req_prevent_arming,
      uint32 mode_req_manual_control, uint32 mode_req_other, bool angular_velocity_invalid,
      bool attitude_invalid, bool local_altitude_invalid, bool local_position_invalid,
      bool local_position_invalid_relaxed, bool local_velocity_invalid,
      bool global_position_invalid, bool auto_mission_missing, bool offboard_control_signal_lost,
      bool home_position_invalid, bool manual_control_signal_lost, bool gcs_connection_lost,
      uint8 battery_warning, bool battery_low_remaining_time, bool battery_unhealthy,
      bool primary_geofence_breached, bool mission_failure, bool vtol_fixed_wing_system_failure,
      bool wind_limit_exceeded, bool flight_time_limit_exceeded, bool local_position_accuracy_low,
      bool fd_critical_failure, bool fd_esc_arming_failure, bool fd_imbalanced_prop,
      bool fd_motor_failure
  - releases: ["1.15"]
    fields: >-
      uint64 timestamp, uint32 mode_req_angular_velocity, uint32 mode_req_attitude,
      uint32 mode_req_local_alt, uint32 mode_req_local_position,
      uint32 mode_req_local_position_relaxed, uint32 mode_req_global_position,
      uint32 mode_req_mission, uint32 mode_req_offboard_signal, uint32 mode_req_home_position,
      uint32 mode_req_wind_and_flight_time_compliance, uint32 mode_req_prevent_arming,
      uint32 mode_req_manual_control, uint32 mode_req_other, bool angular_velocity_invalid,
      bool attitude_invalid, bool local_altitude_invalid, bool local_position_invalid,
      bool local_position_invalid_relaxed, bool local_velocity_invalid,
      bool global_position_invalid, bool auto_mission_missing, bool offboard_control_signal_lost,
      bool home_position_invalid, bool manual_control_signal_lost, bool gcs_connection_lost,
      uint8 battery_warning, bool battery_low_remaining_time, bool battery_unhealthy,
      bool geofence_breached, bool mission_failure, bool vtol_fixed_wing_system_failure,
      bool wind_limit_exceeded, bool flight_time_limit_exceeded, bool local_position_accuracy_low,
      bool fd_critical_failure, bool fd_esc_arming_failure, bool fd_imbalanced_prop,
      bool fd_motor_failure
  - releases: ["1.16"]
    fields: >-
      uint64 timestamp, uint32 mode_req_angular_velocity, uint32 mode_req_attitude,
      uint32 mode_req_local_alt, uint32 mode_req_local_position,
      uint32 mode_req_local_position_relaxed, uint32 mode_req_global_position,
      uint32 mode_req_mission, uint32 mode_req_offboard_signal, uint32 mode_req_home_position,
      uint32 mode_req_wind_and_flight_time_compliance, uint32 mode_req_prevent_arming,
      uint32 mode_req_manual_control, uint32 mode_req_other, bool angular_velocity_invalid,
      bool attitude_invalid, bool local_altitude_invalid, bool local_position_invalid,
      bool local_position_invalid_relaxed, bool local_velocity_invalid,
      bool global_position_invalid, bool auto_mission_missing, bool offboard_control_signal_lost,
      bool home_position_invalid, bool manual_control_signal_lost, bool gcs_connection_lost,
      uint8 battery_warning, bool battery_low_remaining_time, bool battery_unhealthy,
      bool geofence_breached, bool mission_failure, bool vtol_fixed_wing_system_failure,
      bool wind_limit_exceeded, bool flight_time_limit_exceeded, bool local_position_accuracy_low,
      bool navigator_failure, bool fd_critical_failure, bool fd_esc_arming_failure,
      bool fd_imbalanced_prop, bool fd_motor_failure
  - releases: ["1.17"]
    fields: >-
      uint64 timestamp, uint32 mode_req_angular_velocity, uint32 mode_req_attitude,
      uint32 mode_req_local_alt, uint32 mode_req_local_position,
      uint32 mode_req_local_position_relaxed, uint32 mode_req_global_position,
      uint32 mode_req_global_position_relaxed, uint32 mode_req_mission,
      uint32 mode_req_offboard_signal, uint32 mode_req_home_position,
      uint32 mode_req_wind_and_flight_time_compliance, uint32 mode_req_prevent_arming,
      uint32 mode_req_manual_control, uint32 mode_req_other, bool angular_velocity_invalid,
      bool attitude_invalid, bool local_altitude_invalid, bool local_position_invalid,
      bool local_position_invalid_relaxed, bool local_velocity_invalid,
      bool global_position_invalid, bool global_position_invalid_relaxed, bool auto_mission_missing,
      bool offboard_control_signal_lost, bool home_position_invalid,
      bool manual_control_signal_lost, bool gcs_connection_lost, uint8 battery_warning,
      bool battery_low_remaining_time, bool battery_unhealthy, bool geofence_breached,
      bool mission_failure, bool vtol_fixed_wing_system_failure, bool wind_limit_exceeded,
      bool flight_time_limit_exceeded, bool position_accuracy_low, bool navigator_failure,
      bool fd_critical_failure, bool fd_esc_arming_failure, bool fd_imbalanced_prop,
      bool fd_motor_failure
  - releases: ["1.18"]
    fields: >-
      uint64 timestamp, uint32 mode_req_angular_velocity, uint32 mode_req_attitude,
      uint32 mode_req_local_alt, uint32 mode_req_local_position,
      uint32 mode_req_local_position_relaxed, uint32 mode_req_global_position,
      uint32 mode_req_global_position_relaxed, uint32 mode_req_mission,
      uint32 mode_req_offboard_signal, uint32 mode_req_home_position,
      uint32 mode_req_wind_and_flight_time_compliance, uint32 mode_req_prevent_arming,
      uint32 mode_req_manual_control, uint32 mode_req_other, bool angular_velocity_invalid,
      bool attitude_invalid, bool local_altitude_invalid, bool local_position_invalid,
      bool local_position_invalid_relaxed, bool local_velocity_invalid,
      bool global_position_invalid, bool global_position_invalid_relaxed, bool auto_mission_missing,
      bool offboard_control_signal_lost, bool home_position_invalid,
      bool manual_control_signal_lost, bool gcs_connection_lost, uint8 battery_warning,
      bool battery_low_remaining_time, bool battery_unhealthy, bool fd_critical_failure,
      bool fd_esc_arming_failure, bool fd_imbalanced_prop, bool fd_motor_failure, bool fd_alt_loss,
      bool geofence_breached, bool mission_failure, bool vtol_fixed_wing_system_failure,
      bool wind_limit_exceeded, bool flight_time_limit_exceeded, bool position_accuracy_low,
      bool navigator_failure, bool parachute_unhealthy, bool remote_id_unhealthy, bool gnss_lost
EstimatorStatusFlags:
  - releases: ["1.14"]
    fields: >-
      uint64 timestamp, uint64 timestamp_sample, uint32 control_status_changes, bool cs_tilt_align,
      bool cs_yaw_align, bool cs_gps, bool cs_opt_flow, bool cs_mag_hdg, bool cs_mag_3d,
      bool cs_mag_dec, bool cs_in_air, bool cs_wind, bool cs_baro_hgt, bool cs_rng_hgt,
      bool cs_gps_hgt, bool cs_ev_pos, bool cs_ev_yaw, bool cs_ev_hgt, bool cs_fuse_beta,
      bool cs_mag_field_disturbed, bool cs_fixed_wing, bool cs_mag_fault, bool cs_fuse_aspd,
      bool cs_gnd_effect, bool cs_rng_stuck, bool cs_gps_yaw, bool cs_mag_aligned_in_flight,
      bool cs_ev_vel, bool cs_synthetic_mag_z, bool cs_vehicle_at_rest, bool cs_gps_yaw_fault,
      bool cs_rng_fault, bool cs_inertial_dead_reckoning, bool cs_wind_dead_reckoning,
      bool cs_rng_kin_consistent, bool cs_fake_pos, bool cs_fake_hgt, bool cs_gravity_vector,
      uint32 fault_status_changes, bool fs_bad_mag_x, bool fs_bad_mag_y, bool fs_bad_mag_z,
      bool fs_bad_hdg, bool fs_bad_mag_decl, bool fs_bad_airspeed, bool fs_bad_sideslip,
      bool fs_bad_optflow_x, bool fs_bad_optflow_y, bool fs_bad_vel_n, bool fs_bad_vel_e,
      bool fs_bad_vel_d, bool fs_bad_pos_n, bool fs_bad_pos_e, bool fs_bad_pos_d,
      bool fs_bad_acc_bias, bool fs_bad_acc_vertical, bool fs_bad_acc_clipping,
      uint32 innovation_fault_status_changes, bool reject_hor_vel, bool reject_ver_vel,
      bool reject_hor_pos, bool reject_ver_pos, bool reject_yaw, bool reject_airspeed,
      bool reject_sideslip, bool reject_hagl, bool reject_optflow_x, bool reject_optflow_y
  - releases: ["1.15"]
    fields: >-
      uint64 timestamp, uint64 timestamp_sample, uint32 control_status_changes, bool cs_tilt_align,
      bool cs_yaw_align, bool cs_gps, bool cs_opt_flow, bool cs_mag_hdg, bool cs_mag_3d,
      bool cs_mag_dec, bool cs_in_air, bool cs_wind, bool cs_baro_hgt, bool cs_rng_hgt,
      bool cs_gps_hgt, bool cs_ev_pos, bool cs_ev_yaw, bool cs_ev_hgt, bool cs_fuse_beta,
      bool cs_mag_field_disturbed, bool cs_fixed_wing, bool cs_mag_fault, bool cs_fuse_aspd,
      bool cs_gnd_effect, bool cs_rng_stuck, bool cs_gps_yaw, bool cs_mag_aligned_in_flight,
      bool cs_ev_vel, bool cs_synthetic_mag_z, bool cs_vehicle_at_rest, bool cs_gps_yaw_fault,
      bool cs_rng_fault, bool cs_inertial_dead_reckoning, bool cs_wind_dead_reckoning,
      bool cs_rng_kin_consistent, bool cs_fake_pos, bool cs_fake_hgt, bool cs_gravity_vector,
      bool cs_mag, bool cs_ev_yaw_fault, bool cs_mag_heading_consistent, bool cs_aux_gpos,
      uint32 fault_status_changes, bool fs_bad_mag_x, bool fs_bad_mag_y, bool fs_bad_mag_z,
      bool fs_bad_hdg, bool fs_bad_mag_decl, bool fs_bad_airspeed, bool fs_bad_sideslip,
      bool fs_bad_optflow_x, bool fs_bad_optflow_y, bool fs_bad_acc_bias, bool fs_bad_acc_vertical,
      bool fs_bad_acc_clipping, uint32 innovation_fault_status_changes, bool reject_hor_vel,
      bool reject_ver_vel, bool reject_hor_pos, bool reject_ver_pos, bool reject_yaw,
      bool reject_airspeed, bool reject_sideslip, bool reject_hagl, bool reject_optflow_x,
      bool reject_optflow_y
  - releases: ["1.16"]
    fields: >-
      uint64 timestamp, uint64 timestamp_sample, uint32 control_status_changes, bool cs_tilt_align,
      bool cs_yaw_align, bool cs_gnss_pos, bool cs_opt_flow, bool cs_mag_hdg, bool cs_mag_3d,
      bool cs_mag_dec, bool cs_in_air, bool cs_wind, bool cs_baro_hgt, bool cs_rng_hgt,
      bool cs_gps_hgt, bool cs_ev_pos, bool cs_ev_yaw, bool cs_ev_hgt, bool cs_fuse_beta,
      bool cs_mag_field_disturbed, bool cs_fixed_wing, bool cs_mag_fault, bool cs_fuse_aspd,
      bool cs_gnd_effect, bool cs_rng_stuck, bool cs_gnss_yaw, bool cs_mag_aligned_in_flight,
      bool cs_ev_vel, bool cs_synthetic_mag_z, bool cs_vehicle_at_rest, bool cs_gnss_yaw_fault,
      bool cs_rng_fault, bool cs_inertial_dead_reckoning, bool cs_wind_dead_reckoning,
      bool cs_rng_kin_consistent, bool cs_fake_pos, bool cs_fake_hgt, bool cs_gravity_vector,
      bool cs_mag, bool cs_ev_yaw_fault, bool cs_mag_heading_consistent, bool cs_aux_gpos,
      bool cs_rng_terrain, bool cs_opt_flow_terrain, bool cs_valid_fake_pos, bool cs_constant_pos,
      bool cs_baro_fault, bool cs_gnss_vel, uint32 fault_status_changes, bool fs_bad_mag_x,
      bool fs_bad_mag_y, bool fs_bad_mag_z, bool fs_bad_hdg, bool fs_bad_mag_decl,
      bool fs_bad_airspeed, bool fs_bad_sideslip, bool fs_bad_optflow_x, bool fs_bad_optflow_y,
      bool fs_bad_acc_vertical, bool fs_bad_acc_clipping, uint32 innovation_fault_status_changes,
      bool reject_hor_vel, bool reject_ver_vel, bool reject_hor_pos, bool reject_ver_pos,
      bool reject_yaw, bool reject_airspeed, bool reject_sideslip, bool reject_hagl,
      bool reject_optflow_x, bool reject_optflow_y
  - releases: ["1.17"]
    fields: >-
      uint64 timestamp, uint64 timestamp_sample, uint32 control_status_changes, bool cs_tilt_align,
      bool cs_yaw_align, bool cs_gnss_pos, bool cs_opt_flow, bool cs_mag_hdg, bool cs_mag_3d,
      bool cs_mag_dec, bool cs_in_air, bool cs_wind, bool cs_baro_hgt, bool cs_rng_hgt,
      bool cs_gps_hgt, bool cs_ev_pos, bool cs_ev_yaw, bool cs_ev_hgt, bool cs_fuse_beta,
      bool cs_mag_field_disturbed, bool cs_fixed_wing, bool cs_mag_fault, bool cs_fuse_aspd,
      bool cs_gnd_effect, bool cs_rng_stuck, bool cs_gnss_yaw, bool cs_mag_aligned_in_flight,
      bool cs_ev_vel, bool cs_synthetic_mag_z, bool cs_vehicle_at_rest, bool cs_gnss_yaw_fault,
      bool cs_rng_fault, bool cs_inertial_dead_reckoning, bool cs_wind_dead_reckoning,
      bool cs_rng_kin_consistent, bool cs_fake_pos, bool cs_fake_hgt, bool cs_gravity_vector,
      bool cs_mag, bool cs_ev_yaw_fault, bool cs_mag_heading_consistent, bool cs_aux_gpos,
      bool cs_rng_terrain, bool cs_opt_flow_terrain, bool cs_valid_fake_pos, bool cs_constant_pos,
      bool cs_baro_fault, bool cs_gnss_vel, bool cs_gnss_fault, bool cs_yaw_manual,
      bool cs_gnss_hgt_fault, uint32 fault_status_changes, bool fs_bad_mag_x, bool fs_bad_mag_y,
      bool fs_bad_mag_z, bool fs_bad_hdg, bool fs_bad_mag_decl, bool fs_bad_airspeed,
      bool fs_bad_sideslip, bool fs_bad_optflow_x, bool fs_bad_optflow_y, bool fs_bad_acc_vertical,
      bool fs_bad_acc_clipping, uint32 innovation_fault_status_changes, bool reject_hor_vel,
      bool reject_ver_vel, bool reject_hor_pos, bool reject_ver_pos, bool reject_yaw,
      bool reject_airspeed, bool reject_sideslip, bool reject_hagl, bool reject_optflow_x,
      bool reject_optflow_y
  - releases: ["1.18"]
    fields: >-
      uint64 timestamp, uint64 timestamp_sample, uint32 control_status_changes, bool cs_tilt_align,
      bool cs_yaw_align, bool cs_gnss_pos, bool cs_opt_flow, bool cs_mag_hdg, bool cs_mag_3d,
      bool cs_mag_dec, bool cs_in_air, bool cs_wind, bool cs_baro_hgt, bool cs_rng_hgt,
      bool cs_gps_hgt, bool cs_ev_pos, bool cs_ev_yaw, bool cs_ev_hgt, bool cs_fuse_beta,
      bool cs_mag_field_disturbed, bool cs_fixed_wing, bool cs_mag_fault, bool cs_fuse_aspd,
      bool cs_gnd_effect, bool cs_rng_stuck, bool cs_gnss_yaw, bool cs_mag_aligned_in_flight,
      bool cs_ev_vel, bool cs_synthetic_mag_z, bool cs_vehicle_at_rest, bool cs_gnss_yaw_fault,
      bool cs_rng_fault, bool cs_inertial_dead_reckoning, bool cs_wind_dead_reckoning,
      bool cs_rng_kin_consistent, bool cs_fake_pos, bool cs_fake_hgt, bool cs_gravity_vector,
      bool cs_mag, bool cs_ev_yaw_fault, bool cs_mag_heading_consistent, bool cs_aux_gpos,
      bool cs_rng_terrain, bool cs_opt_flow_terrain, bool cs_valid_fake_pos, bool cs_constant_pos,
      bool cs_baro_fault, bool cs_gnss_vel, bool cs_gnss_fault, bool cs_yaw_manual,
      bool cs_gnss_hgt_fault, bool cs_in_transition, bool cs_heading_observable,
      uint32 fault_status_changes, bool fs_bad_mag_x, bool fs_bad_mag_y, bool fs_bad_mag_z,
      bool fs_bad_hdg, bool fs_bad_mag_decl, bool fs_bad_airspeed, bool fs_bad_sideslip,
      bool fs_bad_optflow_x, bool fs_bad_optflow_y, bool fs_bad_acc_vertical,
      bool fs_bad_acc_clipping
SensorGps:
  - releases: ["1.14"]
    fields: >-
      uint64 timestamp, uint64 timestamp_sample, uint32 device_id, int32 lat, int32 lon, int32 alt,
      int32 alt_ellipsoid, float32 s_variance_m_s, float32 c_variance_rad, uint8 fix_type,
      float32 eph, float32 epv, float32 hdop, float32 vdop, int32 noise_per_ms,
      uint16 automatic_gain_control, uint8 jamming_state, int32 jamming_indicator,
      uint8 spoofing_state, float32 vel_m_s, float32 vel_n_m_s, float32 vel_e_m_s,
      float32 vel_d_m_s, float32 cog_rad, bool vel_ned_valid, int32 timestamp_time_relative,
      uint64 time_utc_usec, uint8 satellites_used, float32 heading, float32 heading_offset,
      float32 heading_accuracy, float32 rtcm_injection_rate, uint8 selected_rtcm_instance
  - releases: ["1.15", "1.16"]
    fields: >-
      uint64 timestamp, uint64 timestamp_sample, uint32 device_id, float64 latitude_deg,
      float64 longitude_deg, float64 altitude_msl_m, float64 altitude_ellipsoid_m,
      float32 s_variance_m_s, float32 c_variance_rad, uint8 fix_type, float32 eph, float32 epv,
      float32 hdop, float32 vdop, int32 noise_per_ms, uint16 automatic_gain_control,
      uint8 jamming_state, int32 jamming_indicator, uint8 spoofing_state, float32 vel_m_s,
      float32 vel_n_m_s, float32 vel_e_m_s, float32 vel_d_m_s, float32 cog_rad, bool vel_ned_valid,
      int32 timestamp_time_relative, uint64 time_utc_usec, uint8 satellites_used, float32 heading,
      float32 heading_offset, float32 heading_accuracy, float32 rtcm_injection_rate,
      uint8 selected_rtcm_instance, bool rtcm_crc_failed, uint8 rtcm_msg_used
  - releases: ["1.17"]
    fields: >-
      uint64 timestamp, uint64 timestamp_sample, uint32 device_id, float64 latitude_deg,
      float64 longitude_deg, float64 altitude_msl_m, float64 altitude_ellipsoid_m,
      float32 s_variance_m_s, float32 c_variance_rad, uint8 fix_type, float32 eph, float32 epv,
      float32 hdop, float32 vdop, int32 noise_per_ms, uint16 automatic_gain_control,
      uint8 jamming_state, int32 jamming_indicator, uint8 spoofing_state,
      uint8 authentication_state, float32 vel_m_s, float32 vel_n_m_s, float32 vel_e_m_s,
      float32 vel_d_m_s, float32 cog_rad, bool vel_ned_valid, int32 timestamp_time_relative,
      uint64 time_utc_usec, uint8 satellites_used, uint32 system_error, float32 heading,
      float32 heading_offset, float32 heading_accuracy, float32 rtcm_injection_rate,
      uint8 selected_rtcm_instance, bool rtcm_crc_failed, uint8 rtcm_msg_used
  - releases: ["1.18"]
    fields: >-
      uint64 timestamp, uint64 timestamp_sample, uint32 device_id, float64 latitude_deg,
      float64 longitude_deg, float64 altitude_msl_m, float64 altitude_ellipsoid_m,
      float32 s_variance_m_s, float32 c_variance_rad, uint8 fix_type, float32 eph, float32 epv,
      float32 hdop, float32 vdop, int32 noise_per_ms, uint16 automatic_gain_control,
      uint8 jamming_state, int32 jamming_indicator, uint8 spoofing_state,
      uint8 authentication_state, float32 vel_m_s, float32 vel_n_m_s, float32 vel_e_m_s,
      float32 vel_d_m_s, float32 cog_rad, bool vel_ned_valid, int32 timestamp_time_relative,
      uint64 time_utc_usec, uint8 satellites_used, uint32 system_error, float32 heading,
      float32 heading_offset, float32 heading_accuracy, float32 rtcm_injection_rate,
      uint8 selected_rtcm_instance, bool rtcm_crc_failed, uint8 rtcm_msg_used,
      float32 antenna_offset_x, float32 antenna_offset_y, float32 antenna_offset_z
VehicleAttitude:
  - releases: ["1.14", "1.15"]
    fields: >-
      uint64 timestamp, uint64 timestamp_sample, float32[4] q, float32[4] delta_q_reset,
      uint8 quat_reset_counter
  - releases: ["1.16", "1.17", "1.18"]
    version: 0
    fields: >-
      uint64 timestamp, uint64 timestamp_sample, float32[4] q, float32[4] delta_q_reset,
      uint8 quat_reset_counter
