"""Reading what users have: one file for each format, and one for each meaning of its contents."""
