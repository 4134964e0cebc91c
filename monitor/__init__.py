"""The service and its command line: everything that touches a socket, a clock or a file."""
