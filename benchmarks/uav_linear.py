"""examples/UAV.mo linearised on paper, and the margins of its loops. It shares no product code."""

import numpy as np

OMEGA = np.geomspace(1e-3, 1e3, 12_000)
S = 1j * OMEGA
MASS, G, RHO, AREA, SERVO = 11, 9.81, 1.2682, 0.55, 0.04


def pade(delay):
    x = delay * S
    return (12 - 6 * x + x**2) / (12 + 6 * x + x**2)


def states(a, b):
    resolvent = S[:, None, None] * np.eye(len(a)) - np.array(a)
    return np.linalg.solve(resolvent, np.array(b, complex)[None]) / (SERVO * S + 1)[:, None, None]


def longitudinal(speed, delay=0.02):
    """The responses of q_m, theta_m and h_m to de. The states are V, alpha, q, theta and h."""
    chord, pressure = 0.19, RHO * speed**2 * AREA / 2
    lift = MASS * G / pressure
    drag, induced = 0.043 + 0.023 * lift**2, 0.046 * lift * pressure / MASS
    rate, turn, pitch = chord / (2 * speed), pressure / (MASS * speed), pressure * chord / 1.135
    a = [
        [
            -(8 + 2 * pressure * drag / speed) / MASS,
            G - 5.61 * induced,
            -7.95 * rate * induced,
            -G,
            0,
        ],
        [-2 * G / speed**2, -5.61 * turn, 1 - 7.95 * rate * turn, 0, 0],
        [0, -2.74 * pitch, -38.21 * rate * pitch, 0, 0],
        [0, 0, 1, 0, 0],
        [0, -speed, 0, speed, 0],
    ]
    x = states(a, [[-0.13 * induced], [-0.13 * turn], [-0.99 * pitch], [0], [0]])
    sensors = {"q_m": (2, delay), "theta_m": (3, delay), "h_m": (4, 0.1)}
    return {name: x[:, row] * pade(lag)[:, None] for name, (row, lag) in sensors.items()}


def lateral(speed, delay=0.02):
    """The responses of the outputs to da and dr. The states are beta, p, r and phi."""
    span, pressure = 2.9, RHO * speed**2 * AREA / 2
    rate, side = span / (2 * speed), pressure / (MASS * speed)
    moments = [
        [-0.13, -0.51 * rate, 0.25 * rate, 0, 0.17, 0.0024],
        [0.073, 0.069 * rate, -0.095 * rate, 0, -0.011, -0.069],
    ]
    roll, yaw = np.linalg.solve(
        [[0.824, -0.12], [-0.12, 1.759]], pressure * span * np.array(moments)
    )
    slip = [-0.98 * side, 0, -1, G / speed, 0.075 * side, 0.19 * side]
    system = np.array([slip, roll, yaw, [0, 1, 0, 0, 0, 0]])
    x = states(system[:, :4], system[:, 4:]) * pade(delay)[:, None, None]
    return dict(zip(("beta_m", "p_m", "r_m", "phi_m"), np.moveaxis(x, 1, 0), strict=True))


def at_actuators(plant, cascades):
    """Each actuator's Ms, Mt, phase margin and gain margin in dB, with the others closed.

    ``cascades`` has for each actuator its stages from the inside: an output's name and its gains.
    """
    rows = []
    for stages in cascades:
        row, forward = 0, 1
        for name, c in stages:
            integral = 1 / c.ti / S
            feedback = c.k * (1 + integral + c.td * S / (1 + c.tf * S))
            row = row + (forward * feedback)[:, None] * plant[name]
            forward = forward * c.k * (c.b + integral)
        rows.append(row)
    sensitivity = np.linalg.inv(np.eye(len(rows)) + np.stack(rows, axis=1))
    return [margins(1 / sensitivity[:, i, i] - 1) for i in range(len(rows))]


def margins(gain):
    unity = np.flatnonzero(np.diff(np.abs(gain) > 1))
    real = np.flatnonzero(np.diff(gain.imag > 0) & (gain.real[1:] < 0))
    return {
        "ms": np.abs(1 / (1 + gain)).max(),
        "mt": np.abs(gain / (1 + gain)).max(),
        "phase_margin": np.degrees(np.abs(np.angle(-gain[unity]))).min(initial=np.inf),
        "gain_margin_db": np.abs(20 * np.log10(np.abs(gain[real]))).min(initial=np.inf),
    }
