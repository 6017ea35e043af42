"""What the lattice languages share: located errors, statements, expressions, lines, included files and element builders."""
