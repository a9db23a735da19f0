"""The reports' plots. Each draws on the Matplotlib axes that it is given, or on a new figure."""

from .frequency import plot_bode, plot_nichols, plot_nyquist, plot_singular_values
from .responses import plot_response, plot_tradeoff
from .scenario import plot_scenario
from .signals import plot_block_comparison, plot_experiment, plot_fit

__all__ = [
    "plot_block_comparison",
    "plot_bode",
    "plot_experiment",
    "plot_fit",
    "plot_nichols",
    "plot_nyquist",
    "plot_response",
    "plot_scenario",
    "plot_singular_values",
    "plot_tradeoff",
]
