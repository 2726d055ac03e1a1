"""The smaller questions: `solve`, `dvh` and `compare`, each with its own result."""
