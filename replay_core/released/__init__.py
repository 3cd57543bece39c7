"""What opens the files that earlier releases stored."""
