routable.addTag("seen")  # noqa: F821 (given to interceptors)
