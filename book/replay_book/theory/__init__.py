"""Closed forms: scores, Langevin steps, and the linear theory of momentum and adaptation."""
