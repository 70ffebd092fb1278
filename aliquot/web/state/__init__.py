"""What all tabs show and change. Nothing here knows of the browser."""
