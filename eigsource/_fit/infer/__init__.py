"""What the data say: alpha, the noise, outliers, parameters and error bars."""
