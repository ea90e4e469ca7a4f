"""Generated joins, run with the extension and without it. README.md has the method."""
