"""Vector arithmetic over walkers, and how it is compiled. There is no physics here."""
