"""`python -m yieldsim`."""

from yieldsim.cli import main

if __name__ == "__main__":
    main()
