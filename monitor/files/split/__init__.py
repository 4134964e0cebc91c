"""Stage 2: split a file of any format into rows of text cells."""
