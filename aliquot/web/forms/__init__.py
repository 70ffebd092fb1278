"""The study as forms, each field of which edits its text."""
