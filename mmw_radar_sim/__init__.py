"""Scenes, echo synthesis and the device emulator. The modules are private."""
