"""Bytes and tables: reading text as people save it, and writing whole or not at all. No racing."""
