"""Methods that move the point between the steps of iLPA, when `backend="auto"`.

None of them decides a status. The point that one reaches goes to the next step, or to the judge.

They work on the model's tape (`_maps/tape.py`). A *step of the tape* applies one operation to an affine
argument, and its *slot* is the number under which its output is stored. Slot 0 holds x.
"""
