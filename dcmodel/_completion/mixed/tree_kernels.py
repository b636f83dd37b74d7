"""Grow extremely randomised trees (Geurts, Ernst and Wehenkel, 2006), and drop rows through them.

A tree is three arrays over its nodes. An inner node sends a row to `links[node]` if its feature
`splits[node]` is at most `cuts[node]`, and else to the node after that. A leaf has the split −1, and its link
is one of the training rows that fell into it.
"""

import numpy as np

from ..._compiling import compiled


@compiled
def grow(
    features: np.ndarray,
    classes: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    tries: int,
    fewest: int,
    splits: np.ndarray,
    cuts: np.ndarray,
    links: np.ndarray,
    seed: int,
) -> int:
    """Grow one tree on `rows`, which come in random order, and return its number of nodes.

    `features` has a row for each feature. The target of row i is a vector with `values[i]` in the place
    `classes[i]` and zeros elsewhere, so one sum of squares is both a variance and a Gini impurity. A node of
    at least `fewest` rows tries a random cut of each of `tries` random features, and takes the best.
    """
    np.random.seed(seed)
    width, size = len(features), classes.max() + 1
    starts, ends = np.zeros(len(splits), np.int64), np.full(len(splits), len(rows))
    order, total, left = np.arange(width), np.zeros(size), np.zeros(size)
    # A node's cells are gathered first, so that the loops over them run on vector registers.
    cells, targets = np.zeros(len(rows), np.float32), np.zeros(len(rows))
    node, count = 0, 1
    while node < count:
        start, end = starts[node], ends[node]
        own = rows[start:end]
        splits[node], links[node] = -1, own[int(np.random.random() * len(own))]
        varies = False
        for place in range(size):
            total[place] = 0.0
        for at in range(len(own)):
            targets[at] = values[own[at]]
            total[classes[own[at]]] += targets[at]
            varies |= classes[own[at]] != classes[own[0]] or targets[at] != targets[0]
        best, tried = -1.0, 0
        for turn in range(width if varies and len(own) >= fewest else 0):
            other = turn + int(np.random.random() * (width - turn))
            order[turn], order[other] = order[other], order[turn]
            feature = order[turn]
            low = high = features[feature, own[0]]
            for at in range(len(own)):
                cell = cells[at] = features[feature, np.uint32(own[at])]
                low, high = cell if cell < low else low, cell if cell > high else high
            if low == high:
                continue
            cut = np.float32(low + np.random.random() * (high - low))
            cut = cut if cut < high else low
            below, weight, score = 0, 0.0, 0.0
            for at in range(len(own)):
                below += cells[at] <= cut
                weight += targets[at] * (cells[at] <= cut)
            left[0] = weight
            if size > 1:
                for place in range(size):
                    left[place] = 0.0
                for at in range(len(own)):
                    left[classes[own[at]]] += targets[at] * (cells[at] <= cut)
            for place in range(size):
                score += left[place] ** 2 / below + (total[place] - left[place]) ** 2 / (len(own) - below)
            if score > best * (1 + 1e-9):  # rounding must not decide between cuts that part the rows alike
                best, splits[node], cuts[node] = score, feature, cut
            tried += 1
            if tried == tries:
                break
        if splits[node] >= 0:
            middle = start
            for at in range(start, end):
                if features[splits[node], rows[at]] <= cuts[node]:
                    rows[at], rows[middle] = rows[middle], rows[at]
                    middle += 1
            links[node] = count
            starts[count], ends[count], starts[count + 1], ends[count + 1] = start, middle, middle, end
            count += 2
        node += 1
    return count


@compiled
def descend(
    features: np.ndarray, splits: np.ndarray, cuts: np.ndarray, links: np.ndarray, found: np.ndarray
) -> None:
    """Write into `found` the training row in each row's leaf."""
    for row in range(len(found)):
        node = 0
        while splits[node] >= 0:
            node = links[node] + (features[splits[node], row] > cuts[node])
        found[row] = links[node]
