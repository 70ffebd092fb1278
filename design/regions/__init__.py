"""Sets of schedules over which a linear gain can be maximised."""
