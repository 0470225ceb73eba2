import sys

from dbs_cli import main

sys.exit(main())
