"""Small readers of what other people's files and devices hold. They know nothing of the rest."""
