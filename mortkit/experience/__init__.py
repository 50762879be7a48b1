"""Exposure from dates and from censuses, and crude rates (lesson 03)."""
