"""The law, consensus, assignment and the vehicle model. Positions are ENU metres."""
