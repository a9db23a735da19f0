"""Finding, installing and driving omc, and the cache of what it builds."""
