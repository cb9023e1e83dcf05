"""A built-in family stripped of all that the library knows about it."""

from dataclasses import replace


def plain(process):
    return replace(process, mu=lambda y: process.mu(y))
