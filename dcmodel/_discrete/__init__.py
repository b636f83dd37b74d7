"""Boolean and integer variables, and `dc.cardinality`: a local search above the continuous solver.

relaxation   the problem over continuous stand-ins, with a Boolean switch for each counted entry
space        its discrete entries, the rows on them alone, and the gates by which they fix other entries
conic, local the best continuous part for a choice: by a conic solver if the model is convex, else by iLPA
rounding     the first choice, by an exact penalty whose parameter starts small
neighbours   a better choice nearby, among the flips and swaps that `chains` proposes
search       descents and kicks, for one start
bound        the relaxation's checked dual value; `infeasibility` is its counterpart for an empty relaxation
"""
