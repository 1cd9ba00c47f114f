"""What all families of methods share: their contract, intervals, and bounded records."""
