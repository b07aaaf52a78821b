"""One small reader for each format. `opening` picks one by a file's content, and settles the rest.

A reader has ``recognises(path, head)``, where `head` is the file's first bytes, and
``read(path, request, evidence)``, which returns its `Contents`.
"""
