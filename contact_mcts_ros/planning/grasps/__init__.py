"""From a choice of surfaces to an exact grasp that carries one stage of the motion."""
