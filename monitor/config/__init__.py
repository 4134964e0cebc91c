"""The configuration file: what it may say, how it is read, and a first one to start from."""
