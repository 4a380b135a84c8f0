"""The running configuration, the kinds of thing in it, and the decisions that follow from it."""
