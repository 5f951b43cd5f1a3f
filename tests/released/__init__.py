"""What release ea3290b computed and stored, which every later one must reproduce and open."""
