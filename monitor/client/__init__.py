"""How commands reach the data: through the running daemon if there is one, else the file."""
