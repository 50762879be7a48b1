"""mortkit beside its peers. Run each from the top of the checkout; see docs/performance.md."""
