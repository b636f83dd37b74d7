"""Nouns that agree with a number, for messages."""


def noun_for(count: int, singular: str) -> str:
    """Return the singular for a count of one, and otherwise the regular plural."""
    return singular if count == 1 else f"{singular}s"
