"""AC optimal power flow in polar form, with line limits, on the networks of PGLib-OPF."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

GRIDS = ("case14_ieee", "case118_ieee", "case300_ieee", "case500_goc", "case1354_pegase", "case2383wp_k")


def best_cost(folder: Path, name: str) -> float:
    return float(np.load(folder / f"{name}.npz")["best"])


def grid(folder: Path, name: str) -> cp.Problem:
    """From a flat start. The columns of the tables are MATPOWER's."""
    data, times = np.load(folder / f"{name}.npz"), cp.multiply
    base, bus, gen, cost, line = (data[key] for key in ("base", "bus", "gen", "gencost", "branch"))
    bus, cost, gen, line = bus[bus[:, 1] != 4], cost[gen[:, 7] > 0], gen[gen[:, 7] > 0], line[line[:, 10] > 0]
    place = {number: row for row, number in enumerate(bus[:, 0])}
    i, j, plants = (np.array([place[b] for b in column]) for column in (line[:, 0], line[:, 1], gen[:, 0]))

    def into(buses: np.ndarray) -> sp.csr_array:
        return sp.csr_array((np.ones(len(buses)), (buses, np.arange(len(buses)))), (len(bus), len(buses)))

    def output(low: int, high: int) -> cp.Variable:
        least, most = gen[:, low] / base, gen[:, high] / base
        return cp.Variable(len(gen), bounds=[least, most], value=(least + most) / 2)

    v = cp.Variable(len(bus), bounds=[bus[:, 12], bus[:, 11]], value=np.clip(1, bus[:, 12], bus[:, 11]))
    angle, p, q = cp.Variable(len(bus), value=np.zeros(len(bus))), output(9, 8), output(4, 3)
    turn, both = angle[i] - angle[j], times(v[i], v[j])
    cosine, sine = times(both, cp.nlp.cos(turn)), times(both, cp.nlp.sin(turn))

    def flow(end: np.ndarray, own: np.ndarray, other: np.ndarray, s: cp.Expression) -> list[cp.Expression]:
        """The active and the reactive power into each line at one end, from its two admittances."""
        active = times(own.real, cp.square(v[end])) + times(other.real, cosine) + times(other.imag, s)
        return [
            active,
            -times(own.imag, cp.square(v[end])) - times(other.imag, cosine) + times(other.real, s),
        ]

    series = 1 / (line[:, 2] + 1j * line[:, 3])
    tap = np.where(line[:, 8] == 0, 1, line[:, 8]) * np.exp(1j * np.radians(line[:, 9]))
    charged = series + 0.5j * line[:, 4]
    ends = (
        flow(i, charged / abs(tap) ** 2, -series / tap.conj(), sine),
        flow(j, charged, -series / tap, -sine),
    )
    active, reactive = (into(i) @ ends[0][k] + into(j) @ ends[1][k] for k in (0, 1))
    rows = [
        angle[np.flatnonzero(bus[:, 1] == 3)] == 0,
        into(plants) @ p - bus[:, 2] / base - times(bus[:, 4] / base, cp.square(v)) == active,
        into(plants) @ q - bus[:, 3] / base + times(bus[:, 5] / base, cp.square(v)) == reactive,
        *(cp.square(end[0]) + cp.square(end[1]) <= (line[:, 5] / base) ** 2 for end in ends),
        turn >= np.radians(line[:, 11]),
        turn <= np.radians(line[:, 12]),
    ]
    total = cost[:, 4] @ cp.square(base * p) + cost[:, 5] @ (base * p) + cost[:, 6].sum()
    return cp.Problem(cp.Minimize(total), rows)
