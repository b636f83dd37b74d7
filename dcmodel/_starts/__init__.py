"""What surrounds a descent: its first point, the search for a better minimum after it, and many starts.

draws                 random points at the scale of the constraints
first_point           from any point to one that meets the convex constraints and has a finite objective
matrix_inequalities   from there to a point strictly inside any nonlinear matrix inequalities
single                one start: the first point, the descent, and `escape`
escape                short descents from other points, called probes, in search of a lower minimum
rugged                threshold accepting, which `escape` uses where there are very many shallow minima
valleys               the warning for variables that have run off to infinity
plan                  the keywords of `solve`, applied to one model
multistart            many starts, here or in other processes, and the best of them
"""
