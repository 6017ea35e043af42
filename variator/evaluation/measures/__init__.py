"""What can be measured on one ring, ideal or not. An objective is one of these on a set of rings."""
