"""The search for the model of an output that several inputs move."""
