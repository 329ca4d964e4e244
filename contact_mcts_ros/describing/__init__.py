"""Works out a first robot file from a URDF alone."""
