"""Fit the paper's completion model to a ratings file: python movielens.py TRAIN [TEST].

Each line of a file holds a user number, an item number and a rating from 1 to 5, as in MovieLens-100K.
"""

import argparse

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import svds

import dcmodel as dc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("train")
parser.add_argument("test", nargs="?")
paths = parser.parse_args()
try:
    train, test = (
        np.loadtxt(path, usecols=(0, 1, 2), ndmin=2) for path in (paths.train, paths.test or paths.train)
    )
except (OSError, ValueError) as error:
    parser.error(str(error))

pairs, test_pairs = train[:, :2].astype(int), test[:, :2].astype(int)
shape = tuple(np.maximum(pairs.max(axis=0), test_pairs.max(axis=0)) + 1)
b = train[:, 2] - 3

left, singular, right = svds(sp.csr_array((b, pairs.T), shape), min(100, min(shape) // 2), random_state=0)
U = cp.Variable(left.shape, value=left * np.sqrt(singular))
V = cp.Variable(right.T.shape, value=right.T * np.sqrt(singular))

loss = cp.sum(dc.scad(dc.sampled_product(U, V, *pairs.T) - b, a=4, rho=0.01))
columns = cp.sum(cp.norm(U, axis=0)) + cp.sum(cp.norm(V, axis=0))
problem = cp.Problem(cp.Minimize(loss + 0.3 * np.linalg.norm(b) * columns))
result = dc.solve(problem, tol=1e-4, verbose=True)  # ratings have no sixth digit

predicted = np.clip(3 + dc.sampled_product(U, V, *test_pairs.T).value, 1, 5)
nmae = np.abs(predicted - test[:, 2]).mean() / 4
print(f"Rank {np.count_nonzero(U.value.any(axis=0))}, NMAE {nmae:.4f} on {paths.test or paths.train}")
