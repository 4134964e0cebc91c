"""`python -m monitor` is the same as `tailwatch`."""

from monitor.cli import main

if __name__ == "__main__":
    main()
