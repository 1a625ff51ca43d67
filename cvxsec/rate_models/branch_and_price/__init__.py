"""The dual method for any model. ``docs/certificate.md`` says why its bound holds.

``layout`` finds the blocks, and ``boxes`` maximises each at given prices. ``master`` mixes their
answers in a linear programme, whose multipliers ``pricing`` turns into the next prices and a bound.
``tree`` branches where a duality gap remains.
"""
