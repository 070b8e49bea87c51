"""``python -m gwrm``."""

from gwrm._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
