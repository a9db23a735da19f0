"""The three plants of Lundh et al. (2021), fitted from a short, noisy relay experiment.

The paper shows its fits as figures. This sets the model that relaytune picks beside a first-order
model that SciPy's least squares fits to the same record, and gives the error of each at the
frequency where the plant's phase is -180 degrees.

    python examples/lundh_table.py
"""

import numpy as np
from scipy.optimize import brentq, least_squares

import pyfmi_bridge
from pyfmi_bridge.core.model import TransferFunction

PLANTS = {
    "G1, first order": TransferFunction((1,), (10, 1), 1.0),
    "G2, integrating": TransferFunction((0.1,), (0.1, 1, 0), 0.9),
    "G3, fourth order": TransferFunction((64,), np.poly([-1, -2, -4, -8])),
}


def ultimate_frequency(plant):
    omega = np.geomspace(0.1, 30, 500)
    past = np.argmax(np.unwrap(np.angle(plant.response(omega))) < -np.pi)
    return brentq(lambda w: plant.response(w).imag, omega[past - 1], omega[past])


def first_order_by_scipy(record, period):
    """The paper's model, and its residual, by superposing the responses to the input's steps."""
    time, y = record.time, record.y[:, 0]
    jumps = np.diff(record.u[:, 0], prepend=record.u[0, 0])
    moved = np.flatnonzero(jumps)

    def residual(values):
        slope, pole, delay, offset = values
        since = np.maximum(time[:, None] - time[moved] - delay, 0)
        return y - offset + slope / pole * np.expm1(-pole * since) @ jumps[moved]

    bounds = ([0, 1e-9, 0, -np.inf], np.inf)
    starts = [[0.1, 1 / period, share * period, 0] for share in (0.1, 0.25)]
    best = min((least_squares(residual, x, bounds=bounds) for x in starts), key=lambda r: r.cost)
    slope, pole, delay, _ = best.x
    return TransferFunction((slope,), (1, pole), delay, "fotd"), best.fun.std()


def main():
    print("Plant             Fitted by  Structure                Delay  Residual/noise   Error")
    for name, plant in PLANTS.items():
        omega = ultimate_frequency(plant)
        period, swing = 2 * np.pi / omega, abs(plant.response(omega))
        result = pyfmi_bridge.tune(
            {"num": [*plant.num], "den": [*plant.den], "delay": plant.delay},
            sample_time=period / 200,
            noise=0.1 * swing,
            max_deviation=4 * swing,
        )
        if not result.ok:
            raise SystemExit(f"{name}: {result.reason}")
        fits = {
            "relaytune": (result.loops[0].model, result.fit.residual_std[0]),
            "SciPy": first_order_by_scipy(result.record, period),
        }
        for method, (model, residual) in fits.items():
            error = abs(model.response(omega) / plant.response(omega) - 1)
            print(
                f"{name:18}{method:11}{model.kind:24}{model.delay:6.2f}"
                f"{residual / (0.1 * swing):16.2f}{error:8.1%}"
            )


if __name__ == "__main__":
    main()
