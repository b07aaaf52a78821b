"""Helpers that know nothing of SPOD: threads, progress, memory, checks, files and libraries."""
