"""The radar equations, shared by the driver, the simulator and `budget`. Private."""
