"""The forward model: the lift, the response of each mode, and the forward solve."""
