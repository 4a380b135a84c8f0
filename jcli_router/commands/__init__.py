"""The jCli language: lines in, replies out. Every door feeds this one interpreter."""
