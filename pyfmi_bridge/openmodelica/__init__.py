"""Finding omc, exporting FMUs, caching them, and editing a user's model."""
