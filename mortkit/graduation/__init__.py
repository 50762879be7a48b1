"""From crude rates to smooth ones: laws, smoothers, standard tables, and tests of the result."""
