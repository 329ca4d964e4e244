"""What is drawn, as plain data that RViz, recordings and pictures share."""
