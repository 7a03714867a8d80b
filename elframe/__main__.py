"""``python -m elframe``"""

import sys

from elframe._cli import main

if __name__ == "__main__":
    sys.exit(main())
