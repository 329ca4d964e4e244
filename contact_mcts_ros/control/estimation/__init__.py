"""Where the object is: one estimate, from the tracker and from what the fingers know."""
