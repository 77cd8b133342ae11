"""From text to titled columns of numbers and clock times, whatever the columns stand for."""
