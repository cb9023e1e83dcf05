"""``python -m symlevy_gpu``."""

from .cli import main

raise SystemExit(main())
