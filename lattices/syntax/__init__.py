"""What the lattice languages share: places in files, statements, expressions, lines and element builders."""
