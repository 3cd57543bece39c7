"""Settings in, a tidy table out."""
