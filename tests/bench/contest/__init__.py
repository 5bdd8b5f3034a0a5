"""Aerostat against equal shares, hindsight and other balloon managers: see docs/comparison.md."""
