"""A search: one test, one background and one kind of toys, put together into a result."""
