"""Long-term care, inferred from lifetimes alone (lessons 11 to 13)."""
