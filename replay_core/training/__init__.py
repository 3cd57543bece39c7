"""Recipes, trainers, and the resumable run around them."""
