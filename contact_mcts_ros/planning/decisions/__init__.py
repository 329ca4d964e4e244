"""The choices of surfaces that the search makes, what guides them, and what they lead to."""
