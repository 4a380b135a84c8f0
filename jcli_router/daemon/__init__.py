"""The daemon: its doors (telnet, PB, HTTP), its settings, and its start and stop."""
