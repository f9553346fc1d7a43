# yaml-language-server: $schema=scenario.schema.json
# Twenty drones form a dome of squares, with tuned gains. `faces: tree` flies the paper's nine.
version: 1
formation:
  shape: dome
  edge: 2.0
  center: [0, 0, 5]
safety:
  land_at: start
sim:
  duration: 40
