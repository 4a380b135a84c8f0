"""Questions about a configuration that need no traffic: lint, examples, diff and what-if."""
