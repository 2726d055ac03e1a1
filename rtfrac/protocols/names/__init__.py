"""Identify a structure by its name (AAPM TG-263, and what clinics really type), and failing that by its DICOM type."""

from rtfrac.protocols.names.anatomy import Anatomy
from rtfrac.protocols.names.identity import Identity, Role, identify, names_both_sides
from rtfrac.protocols.names.words import plain

__all__ = ["Anatomy", "Identity", "Role", "identify", "names_both_sides", "plain"]
