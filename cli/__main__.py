"""`python -m labtab.cli`."""

from labtab.cli import main

if __name__ == "__main__":
    main()
