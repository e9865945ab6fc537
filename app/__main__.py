"""Lets `python -m app` stand for the `walkwatch` command."""

from app.cli.main import main

if __name__ == "__main__":
    main()
