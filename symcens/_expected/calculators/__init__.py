"""The numeric interpreters of schedules."""
