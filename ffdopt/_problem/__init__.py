"""What a method is given: patterns, size and limits, with the measure and its bounds."""
