"""`python -m ersight` is the `ersight` command."""

from ersight.cli.app import main

if __name__ == "__main__":
    main()
