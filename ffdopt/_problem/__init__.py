"""What a method is given: cells with their measure, a size and limits."""
