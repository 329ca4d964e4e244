"""Finger gaiting: regrasps in the air, one finger at a time, while three others hold on."""
