"""``--schedule-by``: a scheduled PID in the place of a model's own, from its scenario."""
