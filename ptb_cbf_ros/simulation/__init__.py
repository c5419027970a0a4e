"""PyBullet plants and what drives them. True parameters live only here."""
