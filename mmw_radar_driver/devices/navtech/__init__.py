"""Navtech's scanning radars. Private."""
