"""Knowing the pair: what p1 - p2 reads with no flow, and what that is worth to a fill.

    correction.py   corrects each reading, and sums the readings in blocks
    rests.py        finds the rests among the blocks, and judges the sensors at each
    zero.py         learns the pair's zero from the rests
    ledger.py       settles a fill's mass with what the later rests showed
    saved.py        packs the zero, so that it outlasts a restart

docs/explanations/pair.md explains the method and gives its results.
"""
