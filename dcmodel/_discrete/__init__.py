"""Boolean and integer variables, and `dc.cardinality`: a local search above the continuous solver.

A *choice* is a value for each discrete entry of x. A *count* is a `dc.cardinality`, and has a Boolean
*switch* for each entry that it counts. A *gate* is a pair of bounds that a Boolean puts on another entry.

- `relaxation` restates the problem over continuous variables.
- `space` compiles that, and finds its discrete entries, the rows on them alone, and the gates.
- `conic` and `local` find the best continuous part for a choice, by Clarabel if the model is convex, and
  otherwise by iLPA.
- `rounding` finds the first choice, by an exact penalty whose parameter starts small.
- `neighbours` finds a better choice nearby, among the flips and swaps that `chains` proposes.
- `search` runs all of this for one start.
- `bound` checks the relaxation's dual value, and `infeasibility` proves that the relaxation has no point.
"""
