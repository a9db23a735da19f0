"""The way from a plant or a record to a result. Start with ``run``."""
