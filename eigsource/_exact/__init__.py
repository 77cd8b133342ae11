"""The methods for exact data: the two iterations of the paper, their fixed point and their contraction factors."""
