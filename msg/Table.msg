# A level plane. A field left at zero takes the value of the node's own table.

float64 height    # m
float64 friction  # object on table
bool absent       # there is no table
