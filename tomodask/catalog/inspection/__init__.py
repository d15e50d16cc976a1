"""What a catalog holds, and what looks wrong in it. Private."""
