"""Least-cost routing: one pipeline, which price lists, CGRateS rules and Yeti plans configure."""
