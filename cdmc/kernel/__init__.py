"""The compiled loops: vector arithmetic, random numbers, the move, the comb and the estimators."""
