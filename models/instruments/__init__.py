"""What can be held: the terms of each kind of instrument."""
