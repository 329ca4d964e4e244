"""What the tree search and each of its networks add."""
