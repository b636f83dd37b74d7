"""Smooth maps and their exact derivatives: value, J v, Jᵀ w, and J itself on request."""
