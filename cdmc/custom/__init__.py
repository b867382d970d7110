"""The user's own potential, interaction and trial function: traced, differentiated, compiled."""
