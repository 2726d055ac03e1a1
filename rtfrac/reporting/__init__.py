"""The parts of a Report, from a study and its decision."""
