"""The files of surveyors and mine planners. Private."""
