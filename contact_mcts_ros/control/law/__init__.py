"""The impedance law: from fingertip references to joint torques."""
