"""From plans and paths to the tracks that real fingers follow."""
