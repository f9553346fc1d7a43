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
