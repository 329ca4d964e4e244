"""Any robot and object, simulated in PyBullet."""
