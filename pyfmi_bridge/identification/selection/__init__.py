"""Which structure and which disturbances the data support, and whether to trust the model."""
