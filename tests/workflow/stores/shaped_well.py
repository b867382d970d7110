def potential_mev(x, y, squeeze=0.002):
    return squeeze * y * y
