"""The command line and the prompt_toolkit console. Heavy imports wait until they are needed."""
