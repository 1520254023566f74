import sys

from ffdopt._cli.main import main

sys.exit(main())
