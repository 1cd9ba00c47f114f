"""Engineering models with independent references, on which reliability methods are judged."""
