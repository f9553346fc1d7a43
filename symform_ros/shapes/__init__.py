"""The shape catalogue, mesh files and face trees."""
