"""The networks that guide the search: their features, inference and weights."""
