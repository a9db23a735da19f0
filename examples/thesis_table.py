"""Table 4.2 of Björk and Levenhammar (2017), beside what the block's limit cycle and AMIGO give,
and the three controllers of that table on the plant. Run: python examples/thesis_table.py
"""

from pyfmi_bridge import compare, tune

THESIS = {"Kp": 0.999, "T": 1.40, "L": 1.31, "K": 0.69, "Ti": 1.49, "Td": 0.51}
CONTROLLERS = "1.045,1.68,0.42", "0.69,1.49,0.51", "0.58,1.17,0.68"


def main() -> None:
    result = tune(
        "exp(-s)/(0.7*s+1)^2",
        experiment="limit-cycle",
        rule="amigo",
        tuner={"h": 0.1, "d_start": 0.6},
    )
    model, (pid,) = result.loops[0].model, result.controllers
    ours = model.num[0], model.den[0], model.delay, pid.k, pid.ti, pid.td
    print(" " * 8 + "".join(f"{name:>8}" for name in THESIS))
    for label, figures in (("thesis", THESIS.values()), ("ours", ours)):
        print(f"{label:8}" + "".join(f"{figure:8.3f}" for figure in figures))

    print(f"\n{'K,Ti,Td':18}{'IAE':>8}{'Ms':>8}")
    for row in compare(result, pid=CONTROLLERS).rows[1:]:
        print(f"{row.name:18}{row.verification.performance[0].iae:8.2f}{row.predicted[0].ms:8.2f}")


if __name__ == "__main__":
    main()
