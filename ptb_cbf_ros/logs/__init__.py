"""Files in, one validated log out."""
