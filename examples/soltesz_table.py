"""Tables I and IV of Soltesz, Mercader and Baños (2017), from the models that the paper prints.

"An automatic tuner with short experiment and probabilistic plant parameterization",
International Journal of Robust and Nonlinear Control 27(11), 1857-1873.

Run it with ``python examples/soltesz_table.py``.
"""

from dataclasses import replace

import numpy as np

from pyfmi_bridge.core.controller import Spec
from pyfmi_bridge.core.model import Model, TransferFunction
from pyfmi_bridge.design.robust.synthesis import design_robust

Row = tuple[str, tuple[float, ...], tuple[float, ...]]

# Equations 10 to 13. The paper's parameters are b, then the a's, then L.
FIRST_ORDER = TransferFunction((0.80,), (1, 0.35), 2.10)
FIRST_ORDER_COVARIANCE = 1e-3 * np.array(
    [[0.3994, 0.4128, 0.4219], [0.4128, 0.7260, 0.7379], [0.4219, 0.7379, 1.0729]]
)
SECOND_ORDER = TransferFunction((1.01,), (1, 1.44, 0.56), 1.52)
SECOND_ORDER_COVARIANCE = 1e-2 * np.array(
    [
        [2.9521, 4.2102, 0.9837, 1.0884],
        [4.2102, 6.0872, 1.3583, 1.5098],
        [0.9837, 1.3583, 0.4578, 0.4899],
        [1.0884, 1.5098, 0.4899, 0.5608],
    ]
)


def uncertain(element: TransferFunction, covariance: np.ndarray) -> Model:
    """Our covariance also has a row and a column for the denominator's leading 1."""
    return Model.single(element, np.insert(np.insert(covariance, 1, 0, axis=0), 1, 0, axis=1))


def parallel_gains(model: Model, controller: str) -> tuple[float, ...]:
    """The paper's design: the greatest ki within Ms 1.4, with no filter on the derivative."""
    spec = Spec(controller=controller, objective="ki")
    (pid,) = design_robust(model, replace(spec, filter=np.inf)).controllers
    return (pid.k, pid.k / pid.ti, pid.k * pid.td)[: len(controller)]


def table_one() -> list[Row]:
    cases = [
        ("FOTD, uncertain", uncertain(FIRST_ORDER, FIRST_ORDER_COVARIANCE), (0.323, 0.147, 0.342)),
        ("SOTD, uncertain", uncertain(SECOND_ORDER, SECOND_ORDER_COVARIANCE), (0.343, 0.19, 0.457)),
        ("FOTD, mean", Model.single(FIRST_ORDER), (0.332, 0.159, 0.361)),
        ("SOTD, mean", Model.single(SECOND_ORDER), (0.356, 0.214, 0.507)),
    ]
    return [(name, parallel_gains(model, "pid"), printed) for name, model, printed in cases]


def table_four() -> list[Row]:
    cases = [
        ("exp(-s)/s", (1, 0), (0.298, 0.041)),
        ("exp(-s)/(s+1)", (1, 1), (0.361, 0.373)),
        ("exp(-s)", (1,), (0.158, 0.472)),
    ]
    return [
        (name, parallel_gains(Model.single(TransferFunction((1,), den, 1)), "pi"), printed)
        for name, den, printed in cases
    ]


def show(title: str, rows: list[Row]) -> None:
    print(f"{title}: ours (the paper's)")
    print(f"{'':17}" + "".join(f"{gain:16}" for gain in ("kp", "ki", "kd")[: len(rows[0][1])]))
    for name, ours, printed in rows:
        pairs = zip(ours, printed, strict=True)
        print(f"{name:17}" + "".join(f"{a:.3f} ({b:.3f})   " for a, b in pairs).rstrip())


if __name__ == "__main__":
    show("Table I, rows 1 to 4", table_one())
    print()
    show("Table IV, optimal PI", table_four())
