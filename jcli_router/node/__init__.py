"""A running router: the core joined to a store, a clock and workers. It knows no Twisted."""
