"""Pictures of schedules, and the axes and colours that all plots share."""
