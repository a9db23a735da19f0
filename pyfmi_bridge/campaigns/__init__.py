"""Many cases against requirements, in worker processes."""
