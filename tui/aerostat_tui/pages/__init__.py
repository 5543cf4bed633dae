"""One file for each page of the console, or for a few that are alike."""
