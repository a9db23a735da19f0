"""Models from records. No files, no FMUs."""
