"""What a race is, and the doors through which one is observed. Its way there is in the folders."""
