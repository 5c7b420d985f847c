"""Files: finding and opening them, their formats, and what their contents mean."""
