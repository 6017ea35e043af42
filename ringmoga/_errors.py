"""`InputError`, by an `import` statement: only that finds our `lattices` beside a user's own."""

from lattices.errors import InputError

__all__ = ["InputError"]
