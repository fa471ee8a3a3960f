"""One cell's two links: training, equalisers, and what a slot of data comes to."""
