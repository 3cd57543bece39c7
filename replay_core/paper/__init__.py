"""The book's machinery. Nothing here is cached, and nothing but `cli` imports it."""
