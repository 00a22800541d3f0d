"""Files: profiles, study files, SPARTA decks and logs, and what the commands write."""
