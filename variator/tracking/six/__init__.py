"""6D tracking: RF, radiation damping and path length."""
