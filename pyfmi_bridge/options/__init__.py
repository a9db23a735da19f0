"""What the user asked for, checked before anything runs, and turned into a rig and a plan."""
