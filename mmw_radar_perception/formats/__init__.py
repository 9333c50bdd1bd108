"""The file formats of surveyors and mine planners. Private."""
