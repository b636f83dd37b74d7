"""Other methods for the same problems, written for comparison only.

The completion methods take `watch(U, V)`, which is called after every step and ends the run by returning
True.
"""
