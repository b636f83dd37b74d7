"""Fill a table of few columns from how its columns vary together.

With few columns there is no low rank to speak of: every column has some life of its own. `estimation` fits
their whole covariance, `rows` regresses each cell on the rest of its row, and `search` sets gross errors
aside. None of it depends on the columns' units.
"""

from .filler import CovarianceFiller, suits

__all__ = ["CovarianceFiller", "suits"]
