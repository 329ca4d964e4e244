"""From a mesh as it comes to a solid: repair, convex parts, and where a fingertip fits."""
