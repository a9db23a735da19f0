"""Tunes a noisy plant and draws the README's picture. Run: python examples/overview.py"""

from dataclasses import replace

from matplotlib.figure import Figure

from pyfmi_bridge import compare, tune
from pyfmi_bridge.report.plots import plot_experiment, plot_nyquist, plot_response


def main() -> None:
    result = tune("exp(-s)/(0.7*s+1)^2", u_min=-5, u_max=5, noise=0.005, sample_time=0.02)
    comparison = compare(result, rule="ziegler-nichols")
    ours, theirs = comparison.rows
    comparison = replace(comparison, rows=(replace(ours, name="relaytune"), theirs))
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    axes = figure.subplot_mosaic("acn;bdn", height_ratios=(2, 1))
    plot_experiment(result, [axes["a"], axes["b"]])
    plot_response(comparison, [axes["c"], axes["d"]], kind="load")
    plot_nyquist(comparison, axes["n"])
    figure.savefig("overview.png", dpi=100)


if __name__ == "__main__":
    main()
