"""Run folders of Bmad's `moga`: its input becomes an ordinary problem, and an observer writes its output files."""
