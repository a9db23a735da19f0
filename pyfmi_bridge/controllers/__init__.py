"""Each control law, once. This is the lowest layer, so that a result can hold any of them."""
