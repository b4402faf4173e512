"""What is run: the paper's games and methods, and the studies around them."""
