"""`python -m tomodask` is the `tomodask` command."""

from tomodask.cli.main import main

if __name__ == "__main__":
    main()
