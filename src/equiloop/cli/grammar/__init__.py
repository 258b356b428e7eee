"""The description and the arguments of each command.

These texts are both the command's --help and its section of docs/reference/commands.md. There, an option, an
argument's name in capitals and anything in 'single quotes' are set as code. A blank line in a description
starts a paragraph.

These modules import nothing heavy, so that --help is instant.
"""
