"""Knobs for the control room: chromaticities, tunes and the directions that keep them, each with its safe range."""
