"""A Report as terminal text, JSON, HTML, a Structured Report or an amended plan."""
