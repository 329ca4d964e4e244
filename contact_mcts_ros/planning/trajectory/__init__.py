"""From contacts to joints and torques in time. It may reject a plan. `build` puts it together."""
