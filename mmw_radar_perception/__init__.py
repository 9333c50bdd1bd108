"""From points to answers. Its interface is its nodes and commands; the modules are private."""
