"""What the lattice languages share: located errors, expressions, lines, included files and element builders."""
