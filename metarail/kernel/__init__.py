"""Compiled simulation: arrays in, arrays out."""
