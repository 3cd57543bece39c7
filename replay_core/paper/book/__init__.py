"""What the notebooks share: checked parameters, saved figures and tables, and computed prose."""
