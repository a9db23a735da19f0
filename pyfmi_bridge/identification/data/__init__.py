"""A record made ready for fitting: its noise, its outliers, its excitation and its scales."""
