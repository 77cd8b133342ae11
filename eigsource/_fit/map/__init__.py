"""The unknown with its penalty, and the linear map from it to the readings."""
