"""Improvement scales, stochastic mortality, and the price of longevity risk."""
