"""A model's tree of components, and changes to its classes in omc's memory."""
