"""The kinds of move, one in each file. `kind` says what they share, and finds them all."""
