"""Estimating survival from censored and truncated lives (lessons 01 and 02)."""
