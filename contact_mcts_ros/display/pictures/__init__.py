"""Still pictures and films, rendered by PyBullet without a screen."""
