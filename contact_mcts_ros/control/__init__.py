"""From a plan to torques: execution, the impedance law and safety."""
