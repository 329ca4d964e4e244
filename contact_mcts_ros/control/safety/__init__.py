"""What stands between the control law and the motors."""
