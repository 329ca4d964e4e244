"""Free fingers: where they wait, and their paths to the object."""
