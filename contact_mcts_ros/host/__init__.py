"""The computer that the package runs on. Only the standard library is imported here."""
