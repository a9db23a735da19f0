"""What can be stepped: the Plant protocol and its kinds."""
