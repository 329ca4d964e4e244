"""The rough rig: a TriFingerPro in MuJoCo, with the flaws of real hardware."""
