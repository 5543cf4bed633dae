"""What to weigh, in which order and for how long, before any comparator time is spent."""
