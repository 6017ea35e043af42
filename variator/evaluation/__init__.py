"""From variables to constraints and objectives."""
