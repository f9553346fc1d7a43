"""Take off, form, travel, spin and land: ./run python examples/first_script.py"""

from symform_ros import Fleet

with Fleet.simulate("show") as fleet:
    fleet.takeoff()
    fleet.form(shape="octahedron", edge=2.0, center=(0, 0, 3))
    fleet.follow([(3, 0, 3), (3, 3, 3)], speed=1.5)
    fleet.spin(45, duration=2)
    print(fleet.positions)
    fleet.land()
print(f"Report: {fleet.folder}/report.html")
