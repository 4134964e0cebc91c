"""Incoming data: messages and files are validated alike, then committed, then acknowledged."""
