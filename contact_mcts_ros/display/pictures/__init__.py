"""Still pictures and films, painted without a screen."""
