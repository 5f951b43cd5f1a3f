"""What each release computed and stored, which every later one must reproduce and open."""
