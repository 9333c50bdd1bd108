"""The sensor on a socket: its mirror, firmware and faults, and the emulators that serve it."""
