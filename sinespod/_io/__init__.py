"""Files: users' snapshots in, fitted estimators out and in again."""
