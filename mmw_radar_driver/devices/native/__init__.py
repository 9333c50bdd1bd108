"""Our own ranging module and scanner, which speak the protocol of docs/protocol.md. Private."""
