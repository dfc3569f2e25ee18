"""What every file that we read or write has in common."""
