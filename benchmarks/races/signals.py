"""Races on signals and images."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import dcmodel as dc
from benchmarks.races.case import Case, least, races, variables
from benchmarks.races.peers import alternate, soft


@races("phase_dense", "phase_fft")
def phase_retrieval(seed: int, kind: str) -> Case:
    """Real signals, an l1 loss, a tenth of the readings wrong. The FFT goes through dc.smooth_map."""
    rng = np.random.default_rng(seed)
    if kind == "phase_dense":
        A, truth = rng.standard_normal((6000, 1000)), rng.standard_normal(1000)
        forward, back = (lambda x: A @ x), (lambda z: A.T @ z)
    else:
        masks, truth = rng.choice([1, -1, 1j, -1j], (6, 64, 64)), rng.standard_normal((64, 64))

        def forward(x):
            return np.fft.fft2(masks * x.reshape(64, 64), norm="ortho").ravel()

        def back(z):
            return (masks.conj() * np.fft.ifft2(z.reshape(masks.shape), norm="ortho")).sum(0).real.ravel()

    truth = truth.ravel()
    b = np.abs(forward(truth)) ** 2
    b = np.where(rng.random(len(b)) < 0.1, 5 * b.mean() * rng.random(len(b)), b)

    def score(x):
        return np.abs(np.abs(forward(x)) ** 2 - b).mean()

    def model(x):
        (x,) = variables(x)
        if kind == "phase_dense":
            return least(cp.norm1((A @ x) ** 2 - b) / len(b), [x])

        def split(z):
            return np.stack([z.real, z.imag])

        def joined(w):
            return w.reshape(2, -1)[0] + 1j * w.reshape(2, -1)[1]

        z = dc.smooth_map(
            lambda x: split(forward(x)),
            x,
            jvp=lambda x, v: split(forward(v)),
            vjp=lambda x, w: back(joined(w)),
        )
        return least(cp.norm1(cp.sum(cp.square(z), axis=0) - b) / len(b), [x])

    def peer(x):  # subgradient steps of geometrically falling length
        length = 0.1 * np.linalg.norm(x)
        for k in range(300):
            z = forward(x)
            g = back(np.sign(np.abs(z) ** 2 - b) * z)
            x = x - length * 0.95**k * g / np.linalg.norm(g)
        return [x]

    return Case(model, peer, score, [truth + 0.5 * rng.standard_normal(len(truth))])


@races()
def blind_deconvolution(seed: int, n: int = 3000, k: int = 30, lam: float = 0.05) -> Case:
    rng = np.random.default_rng(seed)
    kernel = rng.standard_normal(k)
    kernel /= np.linalg.norm(kernel)
    y = np.convolve(kernel, rng.standard_normal(n) * (rng.random(n) < 0.03)) + 0.01 * rng.standard_normal(
        n + k - 1
    )

    def score(h, x):
        return np.sum((np.convolve(h, x) - y) ** 2) / 2 + lam * np.abs(x).sum()

    def model(h, x):
        h, x = variables(h, x)
        shifts = np.arange(n + k - 1)[:, None] - np.arange(k) + k - 1  # cp.convolve wants a constant kernel
        blurred = cp.hstack([np.zeros(k - 1), x, np.zeros(k - 1)])[shifts] @ h
        return least(cp.sum_squares(blurred - y) / 2 + lam * cp.norm1(x), [h, x], cp.norm(h) <= 1)

    def step(h, x):
        t = 1 / np.abs(np.fft.rfft(h, 512)).max() ** 2
        x = soft(x - t * np.correlate(np.convolve(h, x) - y, h), t * lam)
        h = h - np.correlate(np.convolve(h, x) - y, x) / np.abs(np.fft.rfft(x, 4096)).max() ** 2
        return h / max(np.linalg.norm(h), 1), x

    h = kernel + 0.1 * rng.standard_normal(k)
    return Case(model, lambda *p: alternate(step, score, p), score, [h / np.linalg.norm(h), np.zeros(n)])


@races("deblur_l1_l2", "deblur_mean_fixed")
def deblur(seed: int, kind: str, side: int = 128, lam: float = 0.002) -> Case:
    """A periodic 9 x 9 blur, and anisotropic less half of isotropic total variation."""
    rng = np.random.default_rng(seed)
    i, j = np.mgrid[:side, :side] / side
    truth = (
        0.2
        + 0.5 * ((i - 0.4) ** 2 + (j - 0.45) ** 2 < 0.06)
        + 0.3 * ((abs(i - 0.7) < 0.15) & (abs(j - 0.7) < 0.2))
    )
    taps = np.exp(-(np.arange(-4, 5) ** 2) / 4.5)

    def shift(k):
        return sp.csr_array(np.roll(np.eye(side), k, 1))

    line, step, eye = (
        sum(t / taps.sum() * shift(k - 4) for k, t in enumerate(taps)),
        shift(1) - shift(0),
        shift(0),
    )
    K, Dx, Dy = sp.kron(line, line, "csr"), sp.kron(eye, step, "csr"), sp.kron(step, eye, "csr")
    y = K @ truth.ravel() + 0.01 * rng.standard_normal(side**2)

    def score(u):
        a, b = Dx @ u, Dy @ u
        return np.sum((K @ u - y) ** 2) / 2 + lam * np.sum(np.abs(a) + np.abs(b) - 0.5 * np.hypot(a, b))

    def model(u):
        (u,) = variables(u)
        G = cp.vstack([Dx @ u, Dy @ u])
        objective = cp.sum_squares(K @ u - y) / 2 + lam * (
            cp.sum(cp.abs(G)) - 0.5 * cp.sum(cp.norm(G, axis=0))
        )
        return least(objective, [u], *[cp.sum(u) == y.sum()] * (kind == "deblur_mean_fixed"))

    def peer(u):  # DCA, by split Bregman with FFTs; the free optimum has the data's mean already
        D, rho = sp.vstack([Dx, Dy], "csr"), 0.1

        def fft(v):
            return np.fft.rfft2(v.reshape(side, side))

        first = np.eye(1, side**2)[0]
        spectrum, data = fft(K.T @ (K @ first) + rho * D.T @ (D @ first)).real, K.T @ y
        z, w, Dt = D @ u, np.zeros(2 * side**2), D.T.tocsr()
        for _ in range(30):
            g, before = z.reshape(2, -1), score(u)
            tangent = (0.5 * lam * g / np.maximum(np.hypot(*g), 1e-300)).ravel()
            for _ in range(50):
                u = np.fft.irfft2(fft(data + Dt @ (tangent + rho * (z - w))) / spectrum).ravel()
                v = D @ u + w
                w = np.clip(v, -lam / rho, lam / rho)
                z = v - w
            if abs(before - score(u)) < 1e-6 * before:
                break
        return [u]

    return Case(model, peer, score, [y])
