"""The front end: from the true H and y to what the receiver sees of them."""
