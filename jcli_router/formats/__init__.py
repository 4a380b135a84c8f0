"""Other people's files. Readers give plain data, so that they can run on a client's side."""
