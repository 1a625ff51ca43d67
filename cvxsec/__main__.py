"""``python -m cvxsec``."""

from cvxsec.cli import main

if __name__ == "__main__":
    main()
