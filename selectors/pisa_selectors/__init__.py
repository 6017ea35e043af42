"""Standalone PISA selectors. They see only ids and numbers, and meet a variator only in files."""
