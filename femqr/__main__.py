"""python -m femqr."""

from femqr.cli.main import main

raise SystemExit(main())
