"""MuJoCo, the second opinion: any hand, and the rough rig, a TriFingerPro with flaws."""
