"""The public calls: each prepares a task, runs a method and returns a result."""
