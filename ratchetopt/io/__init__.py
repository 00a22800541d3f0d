"""Files in and out: profiles, study files and SPARTA decks."""
