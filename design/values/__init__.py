"""What counts are worth: their information, the criterion's value, and its tangents."""
