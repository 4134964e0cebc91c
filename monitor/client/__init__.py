"""Access to stored data: through the running daemon if there is one, or else the database file."""
