"""The operator's page, apart from the node that feeds it. Private."""
