"""From a study to its information, its best schedule, and what is worth saying about that."""
