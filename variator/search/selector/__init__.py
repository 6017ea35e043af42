"""The variator's side of PISA's protocol, and the selector process that it may start."""
