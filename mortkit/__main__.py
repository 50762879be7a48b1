"""`python -m mortkit` is the `mortkit` command."""

from mortkit.course.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
