"""What each family is worth, and how few power supplies will do."""
