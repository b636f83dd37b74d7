"""Models of public libraries: MINLPLib and MPECLib as expression trees, and the power networks of PGLib-OPF.

The data are not part of the project. Their folder holds `models.json.gz`, whose format `trees.py` describes,
and a file of MATPOWER's tables for each network of `grids.py`.
"""
