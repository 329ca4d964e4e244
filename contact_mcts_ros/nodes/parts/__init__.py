"""What the nodes are built from: parameters, topics, services and diagnostics."""
