"""iLPA, and what surrounds one descent: the start, the penalty, the escape."""
