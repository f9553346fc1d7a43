"""What the coordinator, the pilots and the bridges say to each other, and a flight's record."""
