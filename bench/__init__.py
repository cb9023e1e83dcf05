"""Benchmarks. Each module has ``run(backend)``, which yields rows, and may have ``draw(axes, rows)``."""
