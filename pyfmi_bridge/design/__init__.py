"""Controllers from models. No files, no FMUs."""
