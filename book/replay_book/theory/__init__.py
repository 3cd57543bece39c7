"""Exact formulas: scores, Langevin steps, and momentum and adaptation in a linear network."""
