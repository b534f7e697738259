"""Formulas: text is parsed as mathematics, never run as code."""
