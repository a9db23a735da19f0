"""Retuning by a relay experiment at a working point, with the loop cut."""
