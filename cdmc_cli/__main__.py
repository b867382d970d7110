import sys

from cdmc_cli import main

if __name__ == "__main__":
    sys.exit(main())
