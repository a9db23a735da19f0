"""The robust rule: the least load IAE within a bound on Ms and Mt. See ``synthesis``."""
