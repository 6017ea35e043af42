"""The run folder: its format, checkpoints, resuming and the front."""
