"""What presents the book: its figures, studies, verdicts, site and benchmarks.

Nothing here is cached or public. `chapter` is where a notebook starts.
"""
