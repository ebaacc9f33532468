"""Lines, trains and sections, and the files that hold them."""
