"""A gain schedule on the plant: at its points, between them, and across them."""
