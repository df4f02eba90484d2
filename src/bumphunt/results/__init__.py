"""What a search found, as typed and frozen objects, and in words."""
