"""From a user's table to level codes and counted patterns."""
