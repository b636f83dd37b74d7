"""The checker, which accepts or refuses the certificate of each claim.

A certificate is plain data: points and multipliers. The checker solves nothing, and knows nothing of the
search that found them. Each `check_` function returns None if the certificate holds, and otherwise the reason
for refusing it.
"""
