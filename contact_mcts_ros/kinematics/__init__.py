"""Forward and inverse kinematics of the fingers."""
