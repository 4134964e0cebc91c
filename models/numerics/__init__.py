"""Array types, compilation and small numerical routines that the other packages share."""
