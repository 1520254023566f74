"""Dividing rows among sets: `split`, from the call to the result."""
