"""The model's functions as array operations, with their exact derivatives.

`affine.py` defines the graph that a model is read into, and `tape.py` compiles that to a list of steps. A
tape gives values, the products J v and Jᵀ w with its Jacobian J, and on request J itself and Hessians.
`normal.py` factorises the Newton systems that are made of those, and `cost.py` and `fill.py` say beforehand
what that would cost.
"""
