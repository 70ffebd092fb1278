"""The frame of the page, and its five steps."""
