"""Which nodes run, and how commands start them and call them."""
