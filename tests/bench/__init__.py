"""Measures the figures in docs/results.md, and prints them as its tables."""

from dataclasses import dataclass


@dataclass
class Row:
    cells: list[str]
    meets_target: bool = True
