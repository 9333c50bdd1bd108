"""The level of ore in a pass, its alarms and the plant link. Private."""
