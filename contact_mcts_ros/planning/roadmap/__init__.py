"""The choice of the object's motion, when a task gives only a start and a goal."""
