"""What a race is. The folders hold how one gets in: files, then cleaning, then sources."""
