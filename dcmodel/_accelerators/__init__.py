"""Methods that move the point between the steps of iLPA, when `backend="auto"`.

None of them decides a status. The point that one reaches goes to the next step, or to the judge.
"""
