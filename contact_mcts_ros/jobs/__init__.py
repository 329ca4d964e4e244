"""Long runs in parallel, which survive lost workers and interruptions."""
