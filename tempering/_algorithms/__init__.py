"""The round loop and the ladder, and the algorithms that search or sample with them."""
