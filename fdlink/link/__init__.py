"""What comes of training, designing and transmitting, each written once, for batches of slots and trials."""
