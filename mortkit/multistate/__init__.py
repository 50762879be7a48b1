"""Lives that move between states, seen continuously or only now and then (lessons 08 to 10)."""
