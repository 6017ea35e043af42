"""From a lattice to a compiled program, and particles through it.

The words of this package, from the lattice down to the processor:

- A *knob* is a multipole term that changes after the tracker is built.
- A *scheme* says how finely magnets are integrated: exactly as pyAT does, or with fewer kicks.
- A *step* is one piece of an element's pass method, such as a body or a pole face. A *run* is several of one element.
- An *atom* is an entry of the 4D tracker's list: a drift, a run, a matrix, a kick or an observation point.
- An *observation point* follows every element. The optics are found there, and the chamber is checked.
- A *node* is an atom that is not affine, nearly always a sextupole's or an octupole's kick.
- A *stretch* is all that lies between two nodes. To *fold* it is to multiply it out into one map, for one momentum.
- To *lump* weak nonlinearities is to move them into the kicks of the nearest sextupoles and octupoles.
- A *pack* is the particles that are tracked at once in the vector registers, each in its own *lane*.
"""
