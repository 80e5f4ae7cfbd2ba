"""Parsers and writers of users' files, and the `Case` that they give."""
