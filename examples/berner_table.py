"""Table 1 of Berner, Soltesz, Hägglund and Åström (2017), beside our fits of the same five plants,
each from one noisy relay experiment. Run: python examples/berner_table.py
"""

from pyfmi_bridge import TransferFunction, tune

# Each element, in the order 11, 12, 21, 22: the true K, lags and L; then the paper's K, T and L.
TABLE = {
    "eps = 0": [
        ((1, [1], 1), (0.99, 1.00, 1.00)),
        ((0, [], 0), (0.01, 0.99, 1.15)),
        ((0, [], 0), (0.00, 0.09, 0.03)),
        ((1, [0.1], 1), (1.00, 0.10, 1.00)),
    ],
    "eps = 0.3": [
        ((1, [1], 1), (0.98, 0.99, 1.00)),
        ((0.3, [1], 1), (0.32, 1.02, 1.02)),
        ((0.3, [1], 1), (0.25, 0.68, 1.12)),
        ((1, [0.1], 1), (1.02, 0.11, 1.00)),
    ],
    "eps = 0.8": [
        ((1, [1], 1), (0.97, 0.96, 0.99)),
        ((0.8, [1], 1), (0.85, 1.17, 1.00)),
        ((0.8, [1], 1), (0.76, 0.98, 1.01)),
        ((1, [0.1], 1), (1.03, 0.13, 0.99)),
    ],
    "Wood-Berry": [
        ((12.8, [16.7], 1), (15.9, 21.0, 1.03)),
        ((-18.9, [21], 3), (-18.2, 20.7, 3.00)),
        ((6.6, [10.9], 7), (5.84, 9.62, 7.02)),
        ((-19.4, [14.4], 3), (-20.2, 15.1, 2.99)),
    ],
    "Second order": [
        ((1, [1, 1], 1), (1.13, 2.09, 1.43)),
        ((0.3, [1, 1], 1), (0.32, 2.17, 1.33)),
        ((0.3, [1, 1], 1), (0.32, 1.90, 1.47)),
        ((1, [0.1, 0.1], 1), (1.02, 0.17, 1.04)),
    ],
}


def element(gain: float, lags: list[float], delay: float) -> dict:
    den = [lags[0] * lags[1], sum(lags), 1] if len(lags) == 2 else [*lags, 1]
    return {"num": [gain], "den": den, "delay": delay}


def summary(found: TransferFunction) -> tuple[float, float, float]:
    """The static gain, the sum of the lags and the delay."""
    lag = found.den[-2] if len(found.den) > 1 else 0.0
    return found.num[-1] / found.den[-1], lag / found.den[-1], found.delay


def main() -> None:
    print("K, T and L; of two lags, T is their sum.")
    print(f"{'true':>25}{'paper':>23}{'ours':>23}")
    for name, rows in TABLE.items():
        elements = [element(*true) for true, _ in rows]
        result = tune(
            {"elements": [elements[:2], elements[2:]]},
            noise=0.15,
            sample_time=0.1 if name == "Wood-Berry" else 0.02,
            max_deviation=10,
        )
        print(name)
        ours = [each for row in result.fit.model.elements for each in row]
        for index, ((gain, lags, delay), paper), found in zip(
            (11, 12, 21, 22), rows, ours, strict=True
        ):
            columns = (gain, sum(lags), delay), paper, summary(found)
            print(
                index, *("".join(f"{figure:7.2f}" for figure in each) for each in columns), sep="  "
            )


if __name__ == "__main__":
    main()
