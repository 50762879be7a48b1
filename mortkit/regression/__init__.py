"""Hazards that depend on covariates, and tables for groups that differ (lessons 06 and 07)."""
