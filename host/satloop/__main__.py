"""`python -m satloop` is the `satloop` command."""

from satloop.cli import main

if __name__ == "__main__":
    main()
