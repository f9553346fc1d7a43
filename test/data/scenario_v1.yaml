# Every key of format 1. Later releases must open this file as it stands: do not edit it.
version: 1
formation: {shape: square, edge: 2.5, center: [1, 0, 4], rpy_deg: [10, 0, 5], faces: tree, tolerance: 0.05}
control:
  {gains: [0.4, 0.1], size_gain_deg: 8, center_gain: 0.3, lead: 0.2, bias_gain: 0.5, twist_gain: 0.5,
   size: local, lag: 0.2, max_speed: 1.5, assignment: fixed, consensus: onboard}
avoidance:
  {mode: tanh, min_distance: 0.6, reach: 1.1, tanh_gain: 1.0, fence_min: [-5, -5, 0.4], fence_max: [6, 5, 8]}
vehicle: ideal
drones:
  - {name: a, start: [0, 0, 0], yaw_deg: 90, body: body-a}
  - {name: b, start: [2, 0, 0]}
  - {name: c, start: [2, 2, 0]}
  - {name: d, start: [0, 2, 1]}
poses: {source: vrpn_mocap, topic: "/mocap/{body}", units: mm, up: "y", origin: [47.4, 8.5], delay: 0.04}
safety:
  {takeoff_height: 1.2, on_loss: land, ready_timeout: 30, pose_timeout: 3, coordinator_timeout: 20,
   battery_takeoff: 0.5, battery_land: 0.25}
steps:
  - {at: 10, shape: tetrahedron, edge: 2, center: [0, 0, 3], rpy_deg: [0, 0, 30]}
sim:
  {duration: 25, start_ball: 3, wind: [1, 0, 0], velocity_bias: 0.1, pose_noise: 0.002, packet_loss: 0.05,
   speed: 2, seed: 7, faults: [{at: 5, kind: stuck, drone: b, duration: 2}]}
