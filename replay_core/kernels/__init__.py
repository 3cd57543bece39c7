"""Compiled inner loops. Each is tested against a plain definition that lives elsewhere."""
