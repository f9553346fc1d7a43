# The keys that release 54fe619 added to format 1. Later releases must open it as it stands: do not edit it.
version: 1
formation: {shape: triangle, center: [0, 0, 2]}
control: {law: displacement, law_params: {gain: 0.8}}
avoidance:
  fence_polygon: [[-8, -8], [8, -8], [9, 8], [-8, 8]]
drones:
  - {name: a, start: [-1.5, -1, 0], marker_offset: [0, 0, 0.02]}
  - {name: b, start: [1, -1, 0]}
  - {name: c, start: [0, 1.5, 0]}
bodies: [{name: wand, radius: 0.3, path: [[5, 5, 1], [5, 4, 1]], speed: 0.2}]
poses: {source: vicon_receiver}
steps:
  - {at: 3, path: [[1, 0, 2], [1, 1, 2]], corner_cut: 0.4}
  - {at: 8, follow: wand, offset: [-4, -3.5, 1], duration: 2}
  - {at: 12, places: {a: [-2, -1, 2]}}
sim:
  duration: 20
  speed: 0.5
  nodes: onboard
  network: {latency: 0.004, jitter: 0.006, loss: 0.01, stall: 0.1, stall_every: 15}
  faults: [{at: 1, kind: clock_step, size: -0.5}, {at: 2, kind: network_outage, drone: b, duration: 0.2}]
