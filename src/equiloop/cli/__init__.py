"""The command line: its arguments and messages, and the same for the steps and rules of the workflow."""
