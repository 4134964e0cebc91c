"""Stage 4: give columns their roles: which hold closes, and which say whose they are."""
