"""Fill a table column by column, each according to its kind.

Several models each make a *guess* at a gap. `regression` applies the covariance model to skewed and coded
columns, `forest` finds similar rows, and `guesses` gathers what these two say. Where rows have dates,
`panels` divides them into series, and `series` adds the guesses of the neighbours in time.

`validation` chooses cells to hold out, and the models are fitted again without them. On those cells
`weighing` learns how much each guess counts, and `checking` compares the result with the column's median.
The weighted mean is the *blend*. `filling` does all this for one table, after `suspects` has found its
gross errors.
"""
