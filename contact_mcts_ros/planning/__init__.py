"""The method: from a task to a plan. `planner` is where to start reading."""
