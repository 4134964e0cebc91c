"""A first configuration: from a statement's holdings to settings, and from those to TOML."""
